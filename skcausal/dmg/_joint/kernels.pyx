"""The marginal likelihood of a mixed graph, and the chain that runs on it."""

include "likelihood.pxi"
include "underlying.pxi"
include "hamiltonian_chain.pxi"
