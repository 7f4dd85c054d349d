"""Reads request bodies within a bound."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

_MAX_JSON_BYTES = 64 << 10
_PATIENCE_SECONDS, _LEAST_BYTES_A_SECOND = 30.0, 1000
"""A body may pause for this long, but not fall further than that behind this rate."""

_Body = TypeVar("_Body", bound=BaseModel)


async def read_body(request: Request, max_bytes: int, claim: Callable[[int], None] = lambda _size: None) -> bytes:
    """`claim` is told the size of each piece before it is kept, and may refuse it."""
    too_large = HTTPException(413, f"the body is over the limit of {max_bytes:,} bytes")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS) as deadline:
            async for chunk in request.stream():
                if len(body) + len(chunk) > max_bytes:
                    raise too_large
                claim(len(chunk))
                body += chunk
                latest = asyncio.get_running_loop().time() + _PATIENCE_SECONDS
                deadline.reschedule(min((deadline.when() or latest) + len(chunk) / _LEAST_BYTES_A_SECOND, latest))
    except TimeoutError:
        raise HTTPException(408, "the body came too slowly", {"Connection": "close"}) from None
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
