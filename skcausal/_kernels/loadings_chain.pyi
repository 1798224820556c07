from .._typing import Booleans, Floats
from .chain import Chain

class LoadingsChain(Chain):
    variables: Floats
    factors: Floats
    def set_missing(self, missing: Booleans) -> None: ...
