"""The family scores and the density of stable laws."""

include "_heavy_tailed_score.pxi"
include "_least_power.pxi"
include "_stable_score.pxi"
include "_zolotarev.pxi"
