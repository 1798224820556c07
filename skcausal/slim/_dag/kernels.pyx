"""The chains of the linear DAG."""

include "conditions.pxi"
include "dag_chain.pxi"
include "order_chain.pxi"
include "hidden_chain.pxi"
include "cell_chain.pxi"
include "cell_order_chain.pxi"
