"""Which worker gets a request, how long it has, and what is said if it fails."""

import contextlib
import time
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import replace

from herd_service.wire import sizes
from herd_service.wire.text import deadline_in
from herd_service.workers.messages import Job, PageJob, Reply
from herd_service.workers.pool import Pool
from herd_service.workers.processes import ForkServer, WorkerLostError
from herd_solver import Status

_HURRIED_SECONDS = 0.01
"""The time for a hurried answer, which is a safe plan that needs no optimising.

With less time left, a solver could do no better.
"""

_BYTES_PER_SECOND = 5e7
"""The rate at which a body is parsed. A large body adds that time to a hurried answer."""

_BRIEF_WAIT = 0.25
"""The seconds that a request waits for the reserve if its deadline was too short to keep."""

_HURRIED_WITHIN = 10.0
"""The seconds after which a worker that is making a hurried answer is stopped."""

_ROLLOUT_WITHIN = 60.0
"""The seconds after which a worker is stopped in a rollout, or in a job for the live page."""

_ROLLOUT_WAIT = 10.0
"""The seconds that such a job may wait for a free worker."""


class UnavailableError(Exception):
    """No answer can be given now. The message says why."""


class StartingError(UnavailableError):
    """Nothing has been compiled yet. Another replica may well be ready."""


class Dispatcher:
    """The solvers, and one reserve worker that only makes hurried answers.

    The reserve is never busy for long. So a request whose time runs out in the queue, or whose
    solver dies, still gets a safe control on time.
    """

    def __init__(self, workers: int, queue: int, on_restart: Callable[[], None]) -> None:
        self._fork_server = ForkServer()
        # The solvers give way to the event loop and the reserve, which have deadlines to keep.
        self.solvers = Pool(self._fork_server, workers, 5, on_restart)
        self.reserve = Pool(self._fork_server, 1, 0, on_restart)
        self.capacity = workers + queue
        self.admitted = 0

    @property
    def ready(self) -> bool:
        """Whether at least one solver is alive."""
        return bool(self.solvers.pids)

    @property
    def warm(self) -> bool:
        """Whether the fork server has the kernels for most requests."""
        return self._fork_server.warm

    @property
    def progress(self) -> str | None:
        """What is still being loaded or compiled."""
        complete = self.warm and self.solvers.complete and self.reserve.complete
        return None if complete else self._fork_server.progress

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with contextlib.closing(self._fork_server):
            async with self.reserve.running(), self.solvers.running():
                yield

    @contextlib.contextmanager
    def admission(self) -> Iterator[None]:
        """Hold a place for one request, from before its body is read until it is answered."""
        if not (self.warm or self.ready):
            raise StartingError(f"The solvers are not ready: {self._fork_server.progress}.")
        if self.admitted >= self.capacity:
            raise UnavailableError("The service is full.")
        self.admitted += 1
        try:
            yield
        finally:
            self.admitted -= 1

    async def control(self, body: bytes, arrival: float) -> Reply:
        """Answer a control request by its deadline, which counts from `arrival`.

        If the solver fails, dies or overruns, the reply is its provisional one or a hurried one.
        """
        job, deadline = Job("control", body, arrival), deadline_in(body)
        hurrying = _HURRIED_SECONDS + len(body) / _BYTES_PER_SECOND
        last_start = arrival + deadline - hurrying
        # An answer is promised by 1.1 × deadline + 50 ms, of which the way back may take a part.
        last_resort = arrival + 1.1 * deadline + 0.025 - hurrying
        if time.monotonic() > last_start:
            return await self._hurried(job, max(last_resort, time.monotonic() + _BRIEF_WAIT))
        # The reserve serves one at a time, so each request that is ahead makes this one go earlier.
        ahead = self.admitted - self.solvers.size
        worker = await self.solvers.acquire(last_start - _HURRIED_SECONDS * ahead)
        if worker is None:
            return await self._hurried(job, last_resort)
        provisional: list[Reply] = []
        try:
            cut_off = arrival + 1.05 * deadline + 0.012
            reply = await self.solvers.run(worker, job, cut_off, provisional.append)
            if reply.status != 500:
                return reply
            status, reason = Status.NOT_CONVERGED, "The solver failed."
        except TimeoutError:
            status, reason = Status.DEADLINE, "The solver overran the deadline, and was stopped."
        except WorkerLostError:
            status, reason = Status.NOT_CONVERGED, "The solver's process died."
        reply = provisional[-1] if provisional else await self._hurried(job, last_resort)
        if reply.status != 200:
            return reply
        if reply.content["status"] == Status.INFEASIBLE:
            status = Status.INFEASIBLE
            reason = f"{reply.content['fallback_reason']} {reason}"
        stats = reply.content["stats"] | {"fell_back": True}
        return Reply(
            200, reply.content | {"status": status, "fallback_reason": reason, "stats": stats}
        )

    async def rollout(self, body: bytes) -> Reply:
        until = time.monotonic() + _ROLLOUT_WAIT
        return await self._run(self.solvers, Job("rollout", body), until, _ROLLOUT_WITHIN)

    async def for_the_page(self, kind: PageJob, body: bytes) -> Reply:
        """Answer one of the live page's requests.

        A step's deadline is inside its checkpoint, which is not parsed here. So a step is allowed
        the longest deadline that there can be.
        """
        within = _ROLLOUT_WITHIN + (sizes.DEADLINE_MS / 1e3 if kind == "step" else 0.0)
        return await self._run(
            self.solvers, Job(kind, body), time.monotonic() + _ROLLOUT_WAIT, within
        )

    async def _hurried(self, job: Job, until: float) -> Reply:
        """Answer with a safe plan that needs no optimising.

        If even that cannot start by `until`, raise `UnavailableError`: a robot needs to hear that
        on time, too.
        """
        if not (self.ready or self.reserve.pids):
            raise UnavailableError("The solvers are not ready.")
        # A large body would keep the reserve from others, so it takes a free solver if it can.
        large = len(job.body) > _HURRIED_SECONDS * _BYTES_PER_SECOND
        use_solver = self.solvers.idle and (large or not self.reserve.idle)
        pool = self.solvers if use_solver else self.reserve
        return await self._run(pool, replace(job, hurry=True), until, _HURRIED_WITHIN)

    async def _run(self, pool: Pool, job: Job, until: float, within: float) -> Reply:
        """Run a job on a worker that comes free by the time `until`, for `within` seconds."""
        worker = await pool.acquire(until)
        if worker is None:
            raise UnavailableError("No worker came free in time.")
        try:
            return await pool.run(worker, job, time.monotonic() + within, lambda reply: None)
        except TimeoutError:
            raise UnavailableError("The worker took too long, and was stopped.") from None
        except WorkerLostError:
            raise UnavailableError("The worker's process died.") from None
