"""The smoother and the chains of models with smooth signals."""

include "smoother.pxi"
include "shear.pxi"
include "process_chain.pxi"
include "spectrum_chain.pxi"
include "gram_dag.pxi"
