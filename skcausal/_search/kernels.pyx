"""The order search, and the family scores of linear models."""

include "family_score.pxi"
include "family_cache.pxi"
include "order_search.pxi"
include "linear_scores.pxi"
include "cell_score.pxi"
include "condition_regression.pxi"
include "condition_score.pxi"
