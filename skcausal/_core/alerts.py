"""Our own warnings, and a way to hold them back in inner fits.

The filters of the `warnings` module belong to the whole process, so a task must never change them.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SILENCED = ContextVar("silenced", default=False)


def warn(message: str, category: type[Warning]) -> None:
    if not is_silenced():
        warnings.warn(message, category, stacklevel=3)


def is_silenced() -> bool:
    return _SILENCED.get()


@contextmanager
def silenced(silent: bool = True) -> Iterator[None]:
    """Drop what `warn` is given in this thread, and in the tasks that it starts."""
    token = _SILENCED.set(silent)
    try:
        yield
    finally:
        _SILENCED.reset(token)
