"""A client of the service, which sends one request at a time in the solver's own types."""

import os
import time
from collections.abc import Callable
from typing import Any, Self

import httpx
import orjson
from numpy.typing import ArrayLike

from herd_service.wire import encoding, text
from herd_service.wire.errors import RefusalError
from herd_service.wire.schema import ControlAnswer, RolloutAnswer
from herd_solver import Control, Frame, Limits, Model, Problem, Settings, Solution, State
from herd_solver.problem import checks
from herd_solver.problem.schedule import orders_of

_FIRST_PAUSE = 0.05
_ROLLOUT_SECONDS = 70.0


class ServiceError(Exception):
    """The service refused a request, with the HTTP `status`. Asking again would not help."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class ServiceUnavailableError(ServiceError):
    """No answer came in time, on any try."""


class Client:
    """A connection to a service. The key defaults to `HERD_MPC_API_KEY`.

    A call gives up on a service that is silent for its deadline, a tenth more, and `grace` seconds.
    After a lost connection or a 5xx it tries again, up to `retries` times, until the deadline.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        retries: int = 2,
        grace: float = 1.0,
    ) -> None:
        self.url, self.retries, self.grace = url, retries, grace
        headers = {"Content-Type": b"application/json"}
        if api_key := api_key or os.environ.get("HERD_MPC_API_KEY"):
            headers["Authorization"] = f"Bearer {api_key.strip()}".encode()
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError(f"provided the URL {url!r}, expected one like http://127.0.0.1:8000")
        # A proxy from the environment cannot reach this machine's loopback.
        local = address.host in ("127.0.0.1", "::1", "localhost")
        self._http = httpx.Client(base_url=url, headers=headers, trust_env=not local)  # type: ignore[arg-type]

    def solve(
        self,
        problem: Problem,
        settings: Settings = Settings(),
        *,
        warm_start: Control | None = None,
        committed: Control | None = None,
        memory: dict[str, Any] | None = None,
    ) -> Solution:
        """Ask the service for what `herd_solver.solve` would return."""
        settings = checks.built("solver", Settings, settings)
        request = encoding.control_request(problem, settings, warm_start, committed, memory)

        def body(spent: float) -> bytes:  # A second try has only what is left of the deadline.
            request["solver"]["deadline_ms"] = max(settings.deadline_ms - 1e3 * spent, 1e-3)
            return text.dumps(request)

        seconds = settings.deadline_ms / 1e3
        return self._post("/v1/control", body, seconds, ControlAnswer).build()  # type: ignore[no-any-return]

    def rollout(
        self,
        state: State,
        control: Control,
        model: Model = Model(),
        *,
        noise: float = 0.0,
        seed: int = 0,
        batch_size: int | None = None,
        batches: ArrayLike | None = None,
        frame: Frame = "plane",
        limits: Limits | None = None,
    ) -> State:
        """Ask the service for what `herd_solver.rollout` would return."""
        request = {
            "state": encoding.state_object(state),
            "control": vars(control),
            "noise": noise,
            "seed": seed,
        }
        if batch_size is not None:
            request["batch_size"] = batch_size
        if batches is not None:
            request["batches"] = orders_of("batches", batches)
        if limits is not None:
            request["limits"] = encoding.limits_object(checks.built("limits", Limits, limits))
        body = text.dumps(
            request
            | {"model": encoding.model_object(checks.built("model", Model, model)), "frame": frame}
        )
        answer = self._post("/v1/rollout", lambda spent: body, _ROLLOUT_SECONDS, RolloutAnswer)
        return answer.state.build()  # type: ignore[no-any-return]

    def wait_until_ready(
        self, timeout: float = 600.0, *, starting: bool = True, fully: bool = True
    ) -> None:
        """Wait up to `timeout` seconds for the service's solvers.

        If `starting` is False, a service that cannot be reached is an error at once. If `fully` is
        False, only `ipopt` and `lbfgs` in 2-D are waited for, which are compiled first.
        """
        end = time.monotonic() + timeout
        while True:
            try:
                response = self._http.get("/readyz", timeout=5.0)
            except httpx.RequestError as error:
                if not starting:
                    raise ServiceUnavailableError(
                        f"{self.url} cannot be reached: {error}"
                    ) from None
            else:
                if (status := response.status_code) == 200:
                    if not (fully and b'"progress"' in response.content):
                        return
                elif status < 500:
                    raise ServiceError(f"{self.url} is not this service: HTTP {status}", status)
            if time.monotonic() > end:
                raise ServiceUnavailableError(f"{self.url} was not ready within {timeout:g} s")
            time.sleep(_FIRST_PAUSE)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _post(self, route: str, body: Callable[[float], bytes], seconds: float, schema: Any) -> Any:
        """Post with retries for `seconds`. `body` makes the request from the seconds spent."""
        start, spent, status = time.monotonic(), 0.0, None
        for attempt in range(self.retries + 1):
            pause, timeout = _FIRST_PAUSE * 2**attempt, 1.1 * seconds + self.grace - spent
            try:
                response = self._http.post(route, content=body(spent), timeout=timeout)
            except httpx.RequestError as error:
                status, cause = None, f"{type(error).__name__}: {error}"
            else:
                status = response.status_code
                if status == 200:
                    return _parse(response, schema)
                cause = f"HTTP {status}: {_detail(response)}"
                # A redirect is not from the service, but from a captive portal or the like.
                if 400 <= status < 500 and status not in (408, 429):
                    raise ServiceError(cause, status)
                if (wanted := response.headers.get("retry-after", "")).isdecimal():
                    pause = float(wanted)
            spent = time.monotonic() - start + pause
            if attempt == self.retries or spent >= seconds:
                break
            time.sleep(pause)
        raise ServiceUnavailableError(f"{self.url} gave no answer ({cause})", status)


def _parse(response: httpx.Response, schema: Any) -> Any:
    try:
        return schema.model_validate(orjson.loads(response.content))
    except ValueError:  # A captive portal, say.
        raise ServiceUnavailableError(f"{response.url} sent something that is no answer") from None


def _detail(response: httpx.Response) -> str:
    try:
        detail = orjson.loads(response.content)["detail"]
        return (
            detail if isinstance(detail, str) else str(RefusalError(response.status_code, detail))
        )
    except (ValueError, LookupError, TypeError):
        return response.reason_phrase
