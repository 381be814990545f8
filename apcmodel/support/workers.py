"""Work shared out among processes, and its progress."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Any, TypeVar

from apcmodel.support.wording import FLAGS, worded_as

Answer = TypeVar("Answer")

# A worker takes about two seconds to start, and 150 MB.
_WORTH_SECONDS, _USUAL_MOST_WORKERS = 4, 4
_BARS: ContextVar[Any] = ContextVar("bars", default=None)


def in_parallel(
    function: Callable[..., Answer], arguments: Iterable[tuple[Any, ...]], jobs: int | None
) -> Iterator[Answer]:
    """The function's answer for each set of arguments, in their order."""
    from joblib import Parallel, delayed, effective_n_jobs

    flags = FLAGS.get()
    tasks = (delayed(_worded)(flags, function, values) for values in arguments)
    parallel = Parallel(jobs, return_as="generator", batch_size=1)
    if effective_n_jobs(jobs) == 1:
        yield from parallel(tasks)
        return
    with _interrupt_held() as pressed:
        answers = parallel(tasks)
    if pressed:
        # joblib stops its workers when the interrupt reaches it.
        answers.throw(KeyboardInterrupt)
    yield from answers


def in_parallel_if_it_pays(
    function: Callable[..., Answer], arguments: Iterable[tuple[Any, ...]], count: int
) -> Iterator[Answer]:
    """The same for `count` tasks, which are done here until they prove slow enough for workers."""
    remaining = iter(arguments)
    for done, values in enumerate(remaining, 1):
        start = perf_counter()
        answer = function(*values)
        seconds_left = (perf_counter() - start) * (count - done)
        yield answer
        # The first task also loads libraries.
        if done > 1 and seconds_left > _WORTH_SECONDS:
            from joblib import cpu_count

            yield from in_parallel(function, remaining, min(cpu_count(), _USUAL_MOST_WORKERS))


def _worded(flags: Any, function: Callable[..., Answer], values: tuple[Any, ...]) -> Answer:
    """A worker's messages name the options as those of the main process do."""
    with worded_as(flags):
        return function(*values)


@contextmanager
def _interrupt_held() -> Iterator[list[bool]]:
    """Record Ctrl-C instead of acting on it, and keep it from the processes that start meanwhile.

    A terminal sends it to every process. Each worker that was still starting would print a
    traceback of its own.
    """
    pressed: list[bool] = []
    if (
        sys.platform == "win32"
        or threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield pressed
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        # Starting these helpers unblocks the signal, so they go first.
        resource_tracker.ensure_running()
        loky_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield pressed
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def progress(
    label: str, total: int | None = None, *, shown: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Show a bar on standard error, by default if that is a terminal, and give what advances it."""
    if not (sys.stderr.isatty() if shown is None else shown):
        yield lambda _: None
        return
    from rich import progress as rich
    from rich.console import Console

    with ExitStack() as stack:
        if (bars := _BARS.get()) is None:
            done = rich.TaskProgressColumn("{task.completed}/{task.total}")
            bars = rich.Progress(
                *("{task.description}", rich.BarColumn(), done, rich.TimeElapsedColumn()),
                console=Console(stderr=True),
                transient=shown is None,
                redirect_stdout=False,
            )
            stack.enter_context(bars)
            stack.callback(_BARS.reset, _BARS.set(bars))
        task = bars.add_task(label, total=total)
        yield lambda steps: bars.advance(task, steps)
