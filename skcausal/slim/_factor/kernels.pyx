"""The chains and the density of the factor model."""

include "loadings_chain.pxi"
include "factor_chain.pxi"
include "triangular_chain.pxi"
include "factor_density.pxi"
