"""The processes that finish a study once the user's process pool has broken."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any


class FallbackPool(Executor):
    """Each task has a pool of one process to itself, so a death is known to be that task's.

    The processes start as those of `broken` did, and then call `prepare`.
    """

    def __init__(self, broken: Executor, prepare: Callable[[], None]) -> None:
        self._prepare = prepare
        self._settings: dict[str, Any] = {
            name: getattr(broken, f"_{name}")
            for name in ("mp_context", "initializer", "initargs")
            if hasattr(broken, f"_{name}")
        }
        self._last_tasks: dict[ProcessPoolExecutor, Future[Any]] = {}

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        while True:
            idle = (pool for pool, task in self._last_tasks.items() if task.done())
            pool = next(idle, None) or self._new_pool()
            try:
                self._last_tasks[pool] = pool.submit(function, *args, **kwargs)
                return self._last_tasks[pool]
            except BrokenProcessPool:
                del self._last_tasks[pool]
                pool.shutdown()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for pool in self._last_tasks:
            pool.shutdown(wait, cancel_futures=cancel_futures)

    def _new_pool(self) -> ProcessPoolExecutor:
        """A process that dies before it has run a design must not be blamed on the design."""
        pool = ProcessPoolExecutor(1, **self._settings)
        prepared = self._last_tasks[pool] = pool.submit(self._prepare)
        try:
            prepared.result()
        except BrokenProcessPool as error:
            raise RuntimeError(
                "The worker processes die before they run the model. Define problem_factory at the "
                "top level of a module, and guard the script with `if __name__ == '__main__':`."
            ) from error
        return pool
