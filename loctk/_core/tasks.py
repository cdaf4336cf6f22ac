"""Run independent tasks on threads or on an executor, with a progress bar, until Ctrl-C."""

import contextlib
import contextvars
import itertools
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, Generic, TypeVar, cast

import numpy as np

from loctk._core.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_bar_shown = contextvars.ContextVar("bar_shown", default=False)
_in_worker = contextvars.ContextVar("in_worker", default=False)
_abandoned: contextvars.ContextVar[threading.Event | None] = contextvars.ContextVar("abandoned", default=None)
#: Tasks handed to an executor and not yet answered. Enough for a cluster, and it bounds their memory.
_IN_FLIGHT = 256
#: The state of NumPy's global generator at the last fork, by the process that forked.
_inherited: dict[int, bytes] = {}


def thread_count() -> int:
    """How many threads to use: one inside a task, else as the environment says, else every core."""
    if _in_worker.get():
        return 1
    for name in ("LOCTK_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def progress(total: float, label: str) -> Iterator[Callable[[float], object]]:
    """Yield ``advance(amount)``. The outermost bar appears after a second, in a terminal or a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if _bar_shown.get() or _in_worker.get() or not watched:
        yield lambda amount: None
        return
    from tqdm import tqdm

    token = _bar_shown.set(True)
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    try:
        with tqdm(total=total, desc=label, delay=1, leave=False, bar_format=layout) as bar:
            yield bar.update
    finally:
        _bar_shown.reset(token)


def stop_if_abandoned() -> None:
    """Call between a task's slow steps. Ctrl-C reaches only the main thread, and this ends the others."""
    if (event := _abandoned.get()) is not None and event.is_set():
        raise CancelledError


def _random_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _inherited.update({os.getpid(): _random_state()}))


class Joint(Generic[Task]):
    """The task ``join(common, own)``, whose large part is the same object in other tasks."""

    def __init__(self, join: Callable[[Any, Any], Task], common: object, own: object) -> None:
        self.join, self.common, self.own = join, common, own


class _Call(Generic[Task, Answer]):
    """One task, unlike any other.

    An executor may take equal arguments for one task, as Dask's does, and look inside lists and strings for
    tasks of its own. A task may be random, and must arrive as it is.
    """

    def __init__(self, function: Callable[[Task], Answer], task: Task | Joint[Task]) -> None:
        self.function, self.task, self.token = function, task, os.urandom(16).hex()

    def __dask_tokenize__(self) -> str:
        return self.token


def _itself(value: Task) -> Task:
    return value


def _whole(task: Task | Joint[Task]) -> Task:
    return task.join(task.common, task.own) if isinstance(task, Joint) else task


def _work(call: _Call[Task, Answer], *common: _Call[Any, Any]) -> Answer:
    task = call.task
    if common and isinstance(task, Joint):
        task = Joint(task.join, common[0].task, task.own)
    # Forked workers would all draw the same numbers from NumPy's global generator, unless they were seeded.
    if (state := _inherited.pop(os.getppid(), None)) and state == _random_state():
        np.random.seed()  # noqa: NPY002
    token = _in_worker.set(True)
    try:
        return call.function(_whole(task))
    finally:
        _in_worker.reset(token)


def _submitted(pool: Executor, call: _Call[Task, Answer], sent: dict[object, Any]) -> Future[Answer]:
    """Other executors pickle a task when a worker is free. Dask does so at once, and gets one common part."""
    task, client = call.task, getattr(pool, "_client", None)
    if not isinstance(task, Joint) or not hasattr(client, "get_executor"):
        return pool.submit(_work, call)
    if task.common not in sent:
        # Unlike scattered data, which Dask advises, a task's result outlives the worker that holds it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent[task.common] = cast(Any, client).submit(_itself, _Call(_itself, task.common), pure=False)
    return pool.submit(_work, _Call(call.function, Joint(task.join, None, task.own)), sent[task.common])


def completed(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task | Joint[Task]],
    count: int,
    executor: Executor | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Yield ``(index, function(task))`` for ``count`` tasks as they finish. Tasks are made as needed.

    With no executor they run on this process's threads. Leaving early cancels those not yet started.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}.")
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # A Dask client was passed in place of its executor.
    threads = min(thread_count(), count)
    if executor is None and threads <= 1:
        yield from enumerate(function(_whole(task)) for task in tasks)
        return
    abandoned = threading.Event()
    pool = executor or ThreadPoolExecutor(threads, initializer=lambda: _abandoned.set(abandoned))
    room = _IN_FLIGHT if executor else 2 * threads
    queue = enumerate(tasks)
    running: dict[Future[Any], int] = {}
    sent: dict[object, Any] = {}
    try:
        while True:
            for index, task in itertools.islice(queue, room - len(running)):
                running[_submitted(pool, _Call(function, task), sent)] = index
            if not running:
                return
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        abandoned.set()
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=not running)


def run_all(
    function: Callable[[Task], Answer], tasks: Iterable[Task], label: str, executor: Executor | None = None
) -> list[Answer]:
    """``[function(task) for task in tasks]`` in parallel, with a progress bar."""
    waiting = list(tasks)
    answers = {}
    with progress(len(waiting), label) as advance:
        for index, answer in completed(function, waiting, len(waiting), executor):
            answers[index] = answer
            advance(1)
    return [answers[index] for index in range(len(waiting))]
