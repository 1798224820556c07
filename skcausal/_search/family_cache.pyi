from .._core.typing import Booleans
from .family_score import FamilyScore

class FamilyCache:
    n_evaluations: int
    def __init__(
        self, score: FamilyScore, allowed: Booleans, required: Booleans, capacity: int
    ) -> None: ...
