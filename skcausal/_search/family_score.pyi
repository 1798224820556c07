from collections.abc import Collection

from .._core.typing import Floats, Integers

class FamilyScore:
    n_nodes: int
    max_parents: int
    penalty: float
    def evaluate(self, node: int, parents: Collection[int]) -> float: ...
    def estimate_changes(self, node: int, parents: Collection[int]) -> tuple[Floats, Integers]: ...
