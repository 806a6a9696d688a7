"""A fixed number of workers, each replaced as soon as it ends."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable

from herd_service.workers.messages import Job, Reply, Stage
from herd_service.workers.processes import ForkServer, Worker, WorkerLostError

log = logging.getLogger("herd_service")

_PING_EVERY, _PING_WITHIN = 1.0, 2.0
_RETRY_AFTER = 1.0


class Pool:
    """Keeps `size` workers alive at one niceness, and lends each to one job at a time."""

    def __init__(
        self, fork_server: ForkServer, size: int, niceness: int, on_restart: Callable[[], None]
    ) -> None:
        self.size = size
        self._fork_server, self._niceness, self._on_restart = fork_server, niceness, on_restart
        self._workers: set[Worker] = set()
        self._idle: list[Worker] = []
        self._waiters: list[asyncio.Future[Worker]] = []

    @property
    def pids(self) -> list[int]:
        """The process ids of the workers that are alive."""
        return sorted(worker.pid for worker in self._workers if worker.alive)

    @property
    def complete(self) -> bool:
        """Whether every worker has every kernel."""
        return all(worker.complete for worker in self._workers)

    @property
    def idle(self) -> int:
        return len(self._idle)

    @property
    def waiting(self) -> int:
        return len(self._waiters)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(self._keep_a_worker()) for _ in range(self.size)]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def acquire(self, until: float) -> Worker | None:
        """The next free worker, first come first served, or None at the time `until`."""
        if self._idle:
            return self._idle.pop()
        waiter: asyncio.Future[Worker] = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        try:
            await asyncio.wait([waiter], timeout=until - time.monotonic())
        except asyncio.CancelledError:
            if waiter.done():
                self._release(waiter.result())
            raise
        finally:
            if not waiter.done():
                self._waiters.remove(waiter)
        return waiter.result() if waiter.done() else None

    async def run(
        self, worker: Worker, job: Job, until: float, report: Callable[[Reply], None]
    ) -> Reply:
        """An acquired worker's final reply. Provisional ones go to `report`.

        A worker that is not done by `until`, or whose caller is cancelled, is killed: nothing else
        stops IPOPT. This raises `TimeoutError` or `WorkerLostError`.
        """
        try:
            async with asyncio.timeout(until - time.monotonic()):
                worker.send(job)
                while not (reply := await worker.receive()).final:
                    report(reply)
        except BaseException as error:
            late = isinstance(error, TimeoutError)
            worker.kill("it did not answer in time" if late else "its client left")
            raise
        self._release(worker)
        return reply

    def _release(self, worker: Worker) -> None:
        if self._is_outdated(worker):
            worker.kill("it lacked some kernels")
        if not worker.alive:
            return
        if self._waiters:
            self._waiters.pop(0).set_result(worker)
        else:
            self._idle.append(worker)

    async def _keep_a_worker(self) -> None:
        while True:
            try:
                worker = await self._fork_server.fork(self._niceness)
            except (WorkerLostError, OSError):
                log.error("a worker could not be started")
                await asyncio.sleep(_RETRY_AFTER)
                continue
            self._workers.add(worker)
            self._release(worker)
            try:
                await self._watch(worker)
            finally:
                worker.kill("the service is stopping")
                self._workers.remove(worker)
                with contextlib.suppress(ValueError):
                    self._idle.remove(worker)
            if not self._is_outdated(worker):
                message = f"a worker ended, and is being replaced: {worker.cause}"
                log.warning(message, extra={"pid": worker.pid})
                self._on_restart()

    def _is_outdated(self, worker: Worker) -> bool:
        """Whether a new worker would have more kernels.

        If so, it goes after its next job or ping.
        """
        return not worker.complete and self._fork_server.stage == Stage.COMPLETE

    async def _watch(self, worker: Worker) -> None:
        """Return when the worker has ended. One that hangs while idle is found and ended here."""
        while not (await asyncio.wait([worker.ended], timeout=_PING_EVERY))[0]:
            if worker in self._idle:
                self._idle.remove(worker)
                with contextlib.suppress(TimeoutError, WorkerLostError):
                    until = time.monotonic() + _PING_WITHIN
                    await self.run(worker, Job("ping"), until, lambda reply: None)
