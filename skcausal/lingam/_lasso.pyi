from .._core.typing import Floats

def lasso_by_bic(
    gram: Floats, cross: Floats, costs: Floats, penalty: float, max_terms: int
) -> Floats: ...
