"""Libraries that only drawing and export need."""

import importlib
from types import ModuleType


def import_optional(module: str, purpose: str, extra: str | None = "plot") -> ModuleType:
    """Import a module, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        source = f", which comes with the {extra!r} extra" if extra else ""
        raise ImportError(
            f"{purpose} needs {package}{source}. Run pip install {package}."
        ) from error
