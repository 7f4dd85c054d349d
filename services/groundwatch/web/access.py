"""Who may call the service."""

import ipaddress
import re
import socket
import time

from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from groundwatch.config.tokens import TokenRole
from groundwatch.web.assets import sign_in_page
from groundwatch.web.tokens import Caller, Tokens

SESSION_PATH = "/console/session"

_OPEN_PATHS = ("/healthz", "/readyz")
_OPERATORS_PATHS = tuple(f"/api/v1/{name}" for name in ("alarms/", "orbit", "plan", "commands", "contacts"))
_READING = ("GET", "HEAD")
_ABILITIES = {TokenRole.READ: "read", TokenRole.SEND: "send frames", TokenRole.OPERATE: "read, act on alarms, and plan"}
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class Access:
    """Stands before all routes, so that a new one cannot be left open by mistake."""

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app = app
        self._tokens = tokens
        self._own_name = socket.gethostname().lower()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_guarded = scope["type"] == "http" and scope["path"] not in _OPEN_PATHS
        refusal = self._refusal(Request(scope)) if is_guarded else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        path, changes = request.scope["path"], request.method not in _READING
        caller = request.state.caller = self._caller(request)
        if caller is None:
            if path == "/" and "text/html" in request.headers.get("accept", ""):
                page, policy = sign_in_page()
                return HTMLResponse(page, 401, _CHALLENGE | {"Content-Security-Policy": policy})
            return JSONResponse(
                {"detail": "send the service's token as 'Authorization: Bearer TOKEN'"}, 401, _CHALLENGE
            )
        if not self._tokens.are_needed and not self._is_local(request.headers.get("host", "")):
            return _forbidden("Host: without GROUNDWATCH_TOKEN, call the service as localhost or by its address")
        if changes and _is_from_another_site(request):
            return _forbidden("pages of other sites cannot post here")
        if not _may(caller.role, path, changes):
            return _forbidden(f"this token can only {_ABILITIES[caller.role]}")
        return None

    def _caller(self, request: Request) -> Caller | None:
        if not self._tokens.are_needed:
            return Caller(TokenRole.ADMINISTER)
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._tokens.caller_of_token(given.encode("latin-1").strip())
        return self._tokens.caller_of_cookie(request.cookies.get(cookie_name(request), ""), time.time())

    def _is_local(self, host: str) -> bool:
        """Any other name could be a site's own, pointed at loopback to get its pages in (DNS rebinding)."""
        name = re.sub(r":\d*$", "", host).strip("[]").removesuffix(".").lower()
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in ("", "localhost", self._own_name) or name.endswith(".localhost")
        return True


def _may(role: TokenRole, path: str, changes: bool) -> bool:
    """A route that changes something and is not named here is for administrators."""
    if role is TokenRole.SEND:
        return changes and path == "/api/v1/frames"
    if role is TokenRole.ADMINISTER or not changes or path == SESSION_PATH:
        return True
    return role is TokenRole.OPERATE and path.startswith(_OPERATORS_PATHS)


def cookie_name(request: Request) -> str:
    """With the port, so that two services on one host do not sign each other out."""
    port = re.search(r":([0-9]{1,5})$", request.headers.get("host", ""))
    return f"groundwatch-{port[1]}" if port else "groundwatch"


def _is_from_another_site(request: Request) -> bool:
    """A browser sends at least one of these headers with every post, and a page can change neither."""
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    if site:
        return site not in ("same-origin", "none")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def _forbidden(reason: str) -> Response:
    return JSONResponse({"detail": reason}, 403)
