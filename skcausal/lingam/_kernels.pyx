"""The inner loops of the direct method."""

include "_lasso.pxi"
include "_tanh_measure.pxi"
