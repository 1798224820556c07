from ..._core.typing import Booleans, Floats
from ..._mcmc.chain import Chain

class LoadingsChain(Chain):
    variables: Floats
    factors: Floats
    def set_missing(self, missing: Booleans) -> None: ...
