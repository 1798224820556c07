from typing import Any

from ..._core.typing import Floats
from .._dag.hidden_chain import HiddenChain

class FunctionChain(HiddenChain):
    def __init__(self, priors: Any, *arguments: Any) -> None: ...
    def refresh(self) -> None: ...

class SharedFunctionChain(FunctionChain):
    slopes: Floats
    functions: Floats
    function_kinds: Floats
