"""Reads request bodies within a bound."""

from typing import Any, TypeVar

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

_MAX_JSON_BYTES = 64 << 10

_Body = TypeVar("_Body", bound=BaseModel)


async def read_body(request: Request, max_bytes: int) -> bytes:
    too_large = HTTPException(413, f"the body is over the limit of {max_bytes:,} bytes")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
    return bytes(body)


async def read_json(request: Request, shape: type[_Body]) -> _Body:
    """Read as JSON whatever its content type, which a bare `curl -d` gets wrong. No body is `{}`."""
    try:
        return shape.model_validate_json((await read_body(request, _MAX_JSON_BYTES)).strip() or b"{}")
    except ValidationError as error:
        raise RequestValidationError([e | {"loc": ("body", *e["loc"])} for e in error.errors()]) from None


def documented(schema: dict[str, Any]) -> dict[str, Any]:
    """For OpenAPI, which cannot see a body that the route reads itself."""
    return {"requestBody": {"content": {"application/json": {"schema": schema}}}}
