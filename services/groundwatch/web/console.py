"""The routes that serve the console's pages and sign a browser in. They are no part of the API."""

import gzip
import time
from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from groundwatch.alarms.event import State
from groundwatch.alarms.lifecycle import allows
from groundwatch.config.tokens import TokenRole
from groundwatch.web.access import SESSION_PATH, cookie_name
from groundwatch.web.assets import STATIC, plotly_script, read_static
from groundwatch.web.tokens import COOKIE_SECONDS, Tokens

_VERBS = ("ack", "shelve", "unshelve", "confirm", "resolve", "dismiss")
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def console_routes(tokens: Tokens) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    files = {path.relative_to(STATIC).as_posix(): path for path in STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}

    @router.api_route("/", methods=["GET", "HEAD"])
    def index() -> Response:
        return HTMLResponse(read_static("index.html"))

    @router.get("/console/plotly.js")
    def plotly(request: Request) -> Response:
        headers = {"ETag": f'W/"{version("plotly")}"', "Cache-Control": "private, no-cache", "Vary": "Accept-Encoding"}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(_packed_plotly(), 200, headers | {"Content-Encoding": "gzip"}, "text/javascript")
        return Response(plotly_script(), 200, headers, "text/javascript")

    @router.get("/console/static/{name:path}")
    async def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix])

    @router.get(SESSION_PATH)
    async def session(request: Request) -> dict[str, Any]:
        """With the verbs that this browser may use in each state."""
        role = request.state.caller.role
        verbs = _VERBS if role in (TokenRole.OPERATE, TokenRole.ADMINISTER) else ()
        return {
            "can_act": bool(verbs),
            "can_administer": role is TokenRole.ADMINISTER,
            "has_token": tokens.are_needed,
            "verbs": {state: [verb for verb in verbs if allows(state, verb)] for state in State},
        }

    @router.post(SESSION_PATH, status_code=204)
    async def sign_in(request: Request, response: Response) -> None:
        """Only the token itself buys a cookie, so that a cookie cannot renew itself for ever."""
        if tokens.are_needed and request.headers.get("authorization", "").lower().startswith("bearer "):
            is_secure = request.headers.get("origin", "").startswith("https:")
            cookie = tokens.cookie(request.state.caller, time.time())
            # Lax, so that a link in a page opens signed in.
            response.set_cookie(
                cookie_name(request), cookie, COOKIE_SECONDS, secure=is_secure, httponly=True, samesite="lax"
            )

    @router.delete(SESSION_PATH, status_code=204)
    async def sign_out(request: Request, response: Response) -> None:
        response.delete_cookie(cookie_name(request))

    return router


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script().encode(), compresslevel=4)
