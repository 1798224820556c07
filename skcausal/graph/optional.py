"""Libraries that only drawing and export need."""

import importlib
from types import ModuleType


def import_optional(module: str, purpose: str) -> ModuleType:
    """Import a module of the ``plot`` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which comes with the 'plot' extra. Run "
            f"pip install '.[plot]' in the skcausal source folder, or pip install {package}."
        ) from error
