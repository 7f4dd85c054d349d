"""Calls a running service for the operators' commands."""

import json
import os
import re
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from groundwatch.cli.options import DEFAULT_HOST, DEFAULT_PORT
from groundwatch_models.base.errors import GroundwatchError

_TIMEOUT_SECONDS = 60

Url = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="The service.", show_default="from --host and --port")
]
Host = Annotated[str | None, typer.Option("--host", metavar="HOST", help="Its host.", show_default=DEFAULT_HOST)]
Port = Annotated[
    int | None,
    typer.Option("--port", metavar="PORT", min=1, max=65_535, help="Its port.", show_default=str(DEFAULT_PORT)),
]
OfChannel = Annotated[str | None, typer.Option(metavar="TEXT", help="Part of a channel's name.")]
OfSpacecraft = Annotated[str | None, typer.Option("--spacecraft", metavar="NAME", help="Only those of this one.")]
Limit = Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="How many to show.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, as the API gives it.")]


class Refused(GroundwatchError):
    """The service understood this one request, and said no."""


class Unreachable(GroundwatchError):
    """Nothing answered."""


class Client:
    def __init__(self, url: str | None, host: str | None, port: int | None) -> None:
        if url and (host or port):
            raise GroundwatchError("give --url, or --host and --port, but not both")
        host = host or DEFAULT_HOST
        url = url or (f"[{host.strip('[]')}]" if ":" in host else host) + f":{port or DEFAULT_PORT}"
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")

    def get(self, route: str, **parameters: Any) -> list[dict[str, Any]]:
        answer = self.call("GET", route, params=_given(parameters))[1]
        if not isinstance(answer, list):
            raise GroundwatchError(f"{self.url} does not answer as groundwatch does")
        return answer

    def post(self, route: str, **body: Any) -> tuple[int, dict[str, Any]]:
        """The status and the answer."""
        return self.call("POST", route, json=_given(body))

    def call(self, method: str, route: str, **request: Any) -> tuple[int, Any]:
        import httpx

        token = next(filter(None, (os.getenv(f"GROUNDWATCH_{n}", "").strip() for n in ("TOKEN", "READ_TOKEN"))), "")
        if not token.isprintable():
            raise GroundwatchError("the token holds a line break or a control character")
        try:
            address = httpx.URL(f"{self.url}/api/v1/{route}")
            response = httpx.request(
                method,
                address,
                headers={b"Authorization": f"Bearer {token}".encode()} if token else {},
                timeout=_TIMEOUT_SECONDS,
                trust_env=may_use_proxy(self.url),
                **request,
            )
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError) as error:
            raise GroundwatchError(f"cannot make a request to {self.url}: {error}") from error
        except httpx.HTTPError as error:
            raise Unreachable(f"no service answers at {self.url}: {str(error) or type(error).__name__}") from error
        if response.status_code == 401:
            cause = "refuses this token" if token else "needs its token"
            raise GroundwatchError(f"{self.url} {cause}: set GROUNDWATCH_TOKEN")
        try:
            answer = response.json()
            if response.is_success:
                return response.status_code, answer
            detail = str(answer["detail"])
        except (ValueError, KeyError, TypeError) as error:
            raise GroundwatchError(
                f"{self.url} answered {response.status_code}, and not as groundwatch does"
            ) from error
        if detail == "Not Found":
            raise GroundwatchError(f"{self.url} has no groundwatch API: is it a process with the role `web`?")
        raise (Refused if response.status_code in (404, 409) else GroundwatchError)(detail)


def print_json(value: Any) -> None:
    """In ASCII, so that no name can carry a control code to the terminal."""
    print(json.dumps(value))


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def may_use_proxy(url: str) -> bool:
    """A proxy's loopback is not ours.

    >>> [may_use_proxy(f"http://{host}:8686/api") for host in ("127.0.0.1", "[::1]", "localhost.example")]
    [False, False, True]
    """
    try:
        return urlsplit(url).hostname not in (DEFAULT_HOST, "localhost", "::1")
    except ValueError:
        return True


def split_choices(text: str | None) -> list[str]:
    """Of an option such as `--state A,B`."""
    return re.findall(r"[^,\s]+", text or "")
