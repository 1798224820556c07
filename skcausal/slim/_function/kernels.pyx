"""The basis, the chains and the family score of the additive DAG."""

include "functions.pxi"
include "function_chain.pxi"
include "uneven_chain.pxi"
include "pair_noise.pxi"
include "redrawing_chain.pxi"
include "trading_chain.pxi"
include "additive_score.pxi"
