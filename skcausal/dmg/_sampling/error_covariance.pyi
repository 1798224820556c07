from typing import Any

class ErrorCovariance:
    def __init__(self, system: Any, n_samples: float) -> None: ...
