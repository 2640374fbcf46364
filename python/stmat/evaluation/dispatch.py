"""Running a backtest's tasks here, on a pool of threads, or on the caller's executor."""

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import islice

from stmat._base.threads import get_num_threads
from stmat.evaluation.replay import Outcome, Task, run
from stmat.volume.window import History

_BYTES_OUT = 2**30


def outcomes(tasks: Sequence[Task], executor: Executor | None) -> Generator[list[list[Outcome]], None, None]:
    """Yield each task's outcome, in order. Closing the generator cancels those that have not begun."""
    if executor is not None:
        yield from _submitted(tasks, executor)
    elif all(method.built_in for method in tasks[0].methods) and min(get_num_threads(), len(tasks)) > 1:
        # The extra day keeps the core's threads fed while the other days wait for the GIL.
        pool = ThreadPoolExecutor(get_num_threads() + 1, thread_name_prefix="stmat-backtest")
        try:
            yield from _submitted(tasks, pool)
            pool.shutdown()
        finally:
            # After an error or Ctrl-C, the caller should not wait for fits whose results nobody wants.
            pool.shutdown(wait=False)
    else:
        yield from map(run, tasks)


def _room_for(task: Task) -> int:
    """Return how many tasks may be out at once. An executor copies each, and their windows overlap."""
    size = sum(array.nbytes for array in History.of(task.panel).arrays.values())
    return max(_BYTES_OUT // size, 2 * get_num_threads())


def _submitted(tasks: Sequence[Task], executor: Executor) -> Generator[list[list[Outcome]], None, None]:
    futures: deque[Future[list[list[Outcome]]]] = deque()
    try:
        waiting = iter(tasks)
        futures.extend(executor.submit(run, task) for task in islice(waiting, _room_for(tasks[-1])))
        while futures:
            outcome = futures[0].result()
            futures.popleft()
            futures.extend(executor.submit(run, task) for task in islice(waiting, 1))
            yield outcome
    finally:
        for future in futures:
            future.cancel()
