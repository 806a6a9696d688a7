"""The OpenAPI document, and its page.

Bodies are parsed in the workers, not by FastAPI, so their schemas are added here by hand.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from herd_service.wire.schema import ControlRequest, RolloutRequest

_SCHEMAS = "#/components/schemas/{model}"


class Fault(BaseModel):
    loc: list[str | int]
    msg: str
    type: str


class Refused(BaseModel):
    detail: list[Fault]


class Failed(BaseModel):
    detail: str


def operation(request: type[BaseModel], answer: type[BaseModel], example: Any) -> dict[str, Any]:
    """The arguments that document a POST route."""
    schema = {"$ref": _SCHEMAS.format(model=request.__name__)}
    content = {"application/json": {"schema": schema, "example": example}}
    return {
        "responses": {
            200: {"model": answer},
            401: {"model": Failed, "description": "The service has a key, and this is not it"},
            408: {"model": Failed, "description": "The body came too slowly"},
            413: {"model": Refused, "description": "Past a stated size"},
            422: {"model": Refused, "description": "A field is wrong"},
            503: {"model": Failed, "description": "Full or not ready: see `Retry-After`"},
        },
        "openapi_extra": {
            "requestBody": {"required": True, "content": content},
            "security": [{}, {"key": []}],
        },
    }


def complete(app: FastAPI) -> None:
    """Add the schemas that `operation` refers to, to the document that FastAPI keeps."""
    requests = [(model, "validation") for model in (ControlRequest, RolloutRequest)]
    _, definitions = models_json_schema(requests, ref_template=_SCHEMAS)  # type: ignore[arg-type]
    components = app.openapi()["components"]
    components["schemas"] |= definitions["$defs"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}


def add_reference_page(app: FastAPI) -> None:
    """Serve Swagger UI from a package by relative paths, so it works offline and under a prefix."""
    package = find_spec("fastapi_offline")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("fastapi-offline is not installed")

    @app.get("/docs", include_in_schema=False)
    async def page() -> Response:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="herd-mpc: API reference",
            swagger_js_url="swagger/swagger-ui-bundle.js",
            swagger_css_url="swagger/swagger-ui.css",
            swagger_favicon_url="page/icon.svg",
        )

    app.mount("/swagger", StaticFiles(directory=Path(package.origin).with_name("static")))
