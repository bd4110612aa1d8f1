"""The API's routes, listed from its own OpenAPI description."""

from typing import Any, NamedTuple

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from gaugeline.web.site import TheSite

router = APIRouter()


class Given(NamedTuple):
    name: str
    place: str
    kind: str
    required: bool
    description: str


def _kind(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(_kind(each) for each in schema["anyOf"] if each.get("type") != "null")
    if "enum" in schema:
        return ", ".join(map(str, schema["enum"]))
    return f"list of {_kind(schema['items'])}" if "items" in schema else str(schema.get("type", "object"))


def _given(route: dict[str, Any], schemas: dict[str, Any]) -> list[Given]:
    found = [
        Given(each["name"], each["in"], _kind(each["schema"]), each["required"], each.get("description", ""))
        for each in route.get("parameters", ())
    ]
    body = route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
    body = body.get("anyOf", [body])[0]
    body = schemas.get(body.get("$ref", "").rpartition("/")[2], body)
    return found + [
        Given(name, "JSON", _kind(each), name in body.get("required", ()), each.get("description", ""))
        for name, each in body.get("properties", {}).items()
    ]


@router.get("/api")
def api_index(request: Request, site: TheSite) -> HTMLResponse:
    described = request.app.openapi()
    schemas = described.get("components", {}).get("schemas", {})
    routes = [
        (method.upper(), address, route.get("description", ""), _given(route, schemas))
        for address, methods in described["paths"].items()
        for method, route in methods.items()
    ]
    return site.page(request, "api_index.html", routes=routes)
