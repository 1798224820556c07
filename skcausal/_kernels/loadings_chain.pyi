from .._typing import Floats
from .chain import Chain

class LoadingsChain(Chain):
    variables: Floats
    factors: Floats
