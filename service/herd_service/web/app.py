"""The FastAPI application."""

from collections.abc import Callable, Coroutine
from functools import partial
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import ClientDisconnect

from herd_service.config import Config
from herd_service.web import reference
from herd_service.web.intake import check_key, read_body, while_connected
from herd_service.web.metrics import Metrics
from herd_service.web.observer import Observer
from herd_service.web.page import add_page
from herd_service.wire import examples, text
from herd_service.wire.errors import RefusalError
from herd_service.wire.schema import ControlAnswer, ControlRequest, RolloutAnswer, RolloutRequest
from herd_service.workers.dispatch import Dispatcher, StartingError, UnavailableError
from herd_service.workers.messages import PageJob, Reply

_CLIENT_LEFT = 499
"""The status that nginx uses for a client that has left. Only the log and the metrics see it."""


def create_app(config: Config | None = None) -> FastAPI:
    """The service. Its workers start and stop with the application's lifespan."""
    config = config or Config()
    metrics = Metrics()
    dispatcher = Dispatcher(config.workers, config.queue, metrics.restarts.inc)
    metrics.watch(dispatcher)
    app = FastAPI(
        title="herd-mpc",
        summary="The next driver velocities that guide a herd to a target.",
        version=version("herd-mpc"),
        lifespan=lambda app: dispatcher.running(),
        docs_url=None,
        redoc_url=None,
        servers=[{"url": "."}],  # Relative to this document, and so right under any prefix.
    )
    app.add_middleware(Observer, metrics=metrics)

    async def handle(
        request: Request, work: Callable[[bytes], Coroutine[Any, Any, Reply]]
    ) -> Reply:
        check_key(request, config.api_key)
        try:
            with dispatcher.admission():
                return await while_connected(request, work(await read_body(request)))
        except RefusalError as refusal:
            return Reply(refusal.status, {"detail": refusal.detail})
        except UnavailableError as error:
            # nginx cannot be told to try the next replica on some 503s, but not on all.
            elsewhere = isinstance(error, StartingError) and "x-has-replicas" in request.headers
            return Reply(502 if elsewhere else 503, {"detail": str(error)})
        except ClientDisconnect:
            return Reply(_CLIENT_LEFT, {})

    @app.post("/v1/control", **reference.operation(ControlRequest, ControlAnswer, examples.CONTROL))
    async def control(request: Request) -> Response:
        """Plan from the herd's state, and return the next `tau` of driver velocities."""
        reply = await handle(request, lambda body: dispatcher.control(body, request.state.arrival))
        if reply.status == 200:
            notes = {name: reply.content[name] for name in ("status", "method", "fallback_reason")}
            request.state.notes.update(notes)
            metrics.answers.labels(notes["status"], notes["method"]).inc()
            metrics.fallbacks.inc(reply.content["stats"]["fell_back"])
        return _response(reply)

    @app.post("/v1/rollout", **reference.operation(RolloutRequest, RolloutAnswer, examples.ROLLOUT))
    async def rollout(request: Request) -> Response:
        """Advance the full model through a control."""
        return _response(await handle(request, dispatcher.rollout))

    @app.post("/v1/page/{kind}", include_in_schema=False)
    async def for_the_page(request: Request, kind: PageJob) -> Response:
        """The live page's own requests, which may change with any release."""
        return _response(await handle(request, partial(dispatcher.for_the_page, kind)))

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        """The process is alive."""
        return {"status": "alive"}

    @app.get("/readyz", responses={503: {"model": reference.Failed, "description": "Not ready"}})
    async def readiness() -> Response:
        """At least one solver is compiled and running."""
        if not dispatcher.ready:
            cause = "none is running" if dispatcher.warm else dispatcher.progress
            return _response(Reply(503, {"detail": f"The solvers are not ready: {cause}."}))
        ready = {"status": "ready", "workers": len(dispatcher.solvers.pids)}
        progress = dispatcher.progress
        return _response(Reply(200, ready | ({"progress": progress} if progress else {})))

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def prometheus() -> Response:
        """Counters and timings, for Prometheus."""
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    add_page(app)
    reference.add_reference_page(app)
    reference.complete(app)
    return app


def _response(reply: Reply) -> Response:
    headers = {"Retry-After": "1"} if reply.status == 503 else None
    return Response(text.dumps(reply.content), reply.status, headers, "application/json")
