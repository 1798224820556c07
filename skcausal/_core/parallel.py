"""Run tasks through joblib, with one progress bar and prompt cancellation."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from .alerts import is_silenced, silenced
from .forecast import Forecast
from .lines import DaskLine, FileLine, Line

Result = TypeVar("Result")
_BLOCK_SECONDS, _REPORT_SECONDS = 0.05, 0.25


class _CancelledError(Exception):
    """Ends a task whose caller has given up."""


_TASK: ContextVar["Progress | None"] = ContextVar("task", default=None)


def checkpoint() -> None:
    """Stop here if the running task is cancelled. The main thread answers Ctrl-C here."""
    if (progress := _TASK.get()) is not None:
        progress.advance(0)


class Progress:
    """A task's voice. Sent to another process, it reports through the line that it listens to.

    One that is made inside a task, as by a bootstrap's refit, is cancelled with that task.
    """

    def __init__(self, bar: tqdm | None = None, forecast: Forecast | None = None) -> None:
        self._bar, self._forecast, self._outer = bar, forecast, _TASK.get()
        self._changed = threading.Condition()
        self._n_running = 0
        self._cancelled = False
        self._line: Line | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return (Progress, ()) if self._line is None else (_RemoteProgress, (self._line,))

    def advance(self, n_steps: int = 1) -> None:
        """Report finished steps. This is also where a cancelled task stops."""
        if self._outer is not None:
            self._outer.advance(0)
        with self._changed:
            if self._cancelled:
                raise _CancelledError
            if self._bar is not None:
                self._bar.update(n_steps)
            if self._forecast is not None:
                self._forecast.advance(n_steps)

    def blocks(self, n_steps: int, *, count: bool = True) -> Iterator[int]:
        """Split a long run into blocks short enough for the bar and for Ctrl-C."""
        size = 1
        while n_steps > 0:
            size = min(size, n_steps)
            start = time.perf_counter()
            yield size
            self.advance(size if count else 0)
            n_steps -= size
            pace = _BLOCK_SECONDS / max(time.perf_counter() - start, 1e-9)
            size = max(1, int(size * min(pace, 4)))

    def workers(self) -> "Workers":
        """For the parts of a task: one after another, and stopped with it."""
        return _Inline()

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._changed:
            self.advance(0)
            self._n_running += 1
        token = _TASK.set(self)
        try:
            yield
        finally:
            _TASK.reset(token)
            with self._changed:
                self._n_running -= 1
                self._changed.notify_all()

    def cancel(self) -> None:
        """Stop the tasks of this process and wait for them: joblib cannot stop threads."""
        with self._changed:
            self._cancelled = True
            self._changed.wait_for(lambda: self._n_running == 0)

    @contextmanager
    def listening(self, line: Line | None) -> Iterator[None]:
        """joblib holds this thread, so another hears the line. What that raises, as a filter on
        warnings may make it, stops the tasks and is raised here."""
        if line is None:
            yield
            return
        self._line, is_over, errors = line, threading.Event(), list[Exception]()

        def listen() -> None:
            try:
                while not is_over.wait(_REPORT_SECONDS):
                    self.advance(line.receive())
            except Exception as error:
                errors.append(error)
                line.stop()

        (listener := threading.Thread(target=listen, daemon=True)).start()
        try:
            yield
        except BaseException:
            line.stop()
            if errors:
                raise errors[0] from None
            raise
        finally:
            is_over.set()
            listener.join()
            line.close()
        if errors:
            raise errors[0]


class _RemoteProgress(Progress):
    """Gathers steps, and sends them now and then."""

    def __init__(self, line: Line) -> None:
        super().__init__()
        self._line, self._send = line, line.send
        self._n_unsent, self._due = 0, time.monotonic() + _REPORT_SECONDS

    def advance(self, n_steps: int = 1) -> None:
        with self._changed:
            self._n_unsent += n_steps
            if time.monotonic() >= self._due:
                self._report()
        super().advance(n_steps)

    def _report(self) -> None:
        self._cancelled = self._cancelled or not self._send(self._n_unsent)
        self._n_unsent, self._due = 0, time.monotonic() + _REPORT_SECONDS

    @contextmanager
    def running(self) -> Iterator[None]:
        with super().running():
            yield
        with self._changed:
            self._report()


_DASK_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
_LIMITING_BLAS = threading.Lock()
_thread_pools = cache(ThreadpoolController)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Tasks already fill the cores. The limit is the whole process's, and threadpoolctl lets
    only the thread that set it lift it, so the first thread here does both."""
    if not _LIMITING_BLAS.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _LIMITING_BLAS.release()


@dataclass(frozen=True)
class _Settings:
    """The caller's, which neither a new thread nor another process inherits."""

    config: dict[str, Any] = field(default_factory=get_config)
    silent: bool = field(default_factory=is_silenced)

    @contextmanager
    def applied(self) -> Iterator[None]:
        with config_context(**self.config), silenced(self.silent):
            yield


def _run(
    function: Callable[[Any, Progress], Result], task: Any, progress: Progress, settings: _Settings
) -> Result:
    with progress.running(), settings.applied(), _one_blas_thread():
        return function(task, progress)


@dataclass(frozen=True, eq=False)
class _Job:
    function: Callable[[Any, Progress], Any]
    tasks: Sequence[Any]

    def itself(self) -> "_Job":
        return self


def _run_part(job: _Job, index: int, *rest: Any) -> Any:
    return _run(job.function, job.tasks[index], *rest)


def _dask_client() -> Any:
    """None on a worker too, where a task that waited for another could block the whole cluster."""
    client = getattr(get_active_backend(prefer="threads")[0], "client", None)
    if client is not None:
        with suppress(ValueError):
            import_module("distributed").get_worker()
            return None
    return client


def _open_line(n_jobs: int | None) -> Line | None:
    """None where tasks run in this process, or under a backend that is not known."""
    if effective_n_jobs(n_jobs) == 1:
        return None
    if (client := _dask_client()) is not None:
        return DaskLine(client)
    if isinstance(get_active_backend(prefer="threads")[0], LokyBackend | MultiprocessingBackend):
        with suppress(OSError):
            return FileLine()
    return None


def _calls(n_jobs: int | None, function: Any, tasks: Sequence[Any], *rest: Any) -> Iterator[Any]:
    """Under Dask, the data that tasks share travel as one result, which each worker fetches once.
    Unlike scattered data, that is made again if its worker dies."""
    client = _dask_client()
    if client is None or effective_n_jobs(n_jobs) == 1:
        return (delayed(_run)(function, task, *rest) for task in tasks)
    # Dask would advise scattering anything over 10 MB.
    with import_module("dask.config").set({_DASK_LARGE_GRAPH: 2**62}):
        job = client.submit(_Job(function, tasks).itself, pure=False)
    client.replicate(job, n=len(tasks))  # a task goes where its data are
    return (delayed(_run_part)(job, index, *rest) for index in range(len(tasks)))


@dataclass(frozen=True)
class Workers:
    """The `n_jobs` and `verbose` of a fit."""

    n_jobs: int | None = None
    verbose: int = 0
    forecast: Forecast = field(default_factory=Forecast, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise ValueError(
                f"n_jobs must be None, a positive integer, or -1 for all cores; "
                f"got {self.n_jobs!r}."
            )
        if not isinstance(self.verbose, Integral) or self.verbose < 0:
            raise ValueError(
                f"verbose must be a boolean or a non-negative integer; got {self.verbose!r}."
            )

    def map(
        self,
        function: Callable[[Any, Progress], Result],
        tasks: Sequence[Any],
        *,
        label: str,
        steps_per_task: int = 1,
    ) -> list[Result]:
        """Call `function(task, progress)` for each task; both must be picklable."""
        total = len(tasks) * steps_per_task
        bar = tqdm(total=total, desc=label) if self.verbose else None
        self.forecast.begin(label, total)
        is_part = _TASK.get() is not None  # the outer task speaks for it
        progress, settings = Progress(bar, None if is_part else self.forecast), _Settings()
        try:
            n_jobs = self.n_jobs if len(tasks) > 1 else 1  # a lone task is not worth its journey
            calls = _calls(n_jobs, function, tasks, progress, settings)
            with _one_blas_thread(), progress.listening(_open_line(n_jobs)):
                results = Parallel(n_jobs, prefer="threads")(calls)
            if bar is not None:
                bar.update(total - bar.n)  # other processes may not have been heard
            return results
        finally:
            progress.cancel()
            if bar is not None:
                bar.close()


class _Inline(Workers):
    def map(
        self,
        function: Callable[[Any, Progress], Result],
        tasks: Sequence[Any],
        *,
        label: str,
        steps_per_task: int = 1,
    ) -> list[Result]:
        return [function(task, Progress()) for task in tasks]
