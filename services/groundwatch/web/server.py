"""Runs a backend with its HTTP server until a signal ends both."""

import asyncio
import ipaddress
import logging
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from groundwatch.log.backend import Backend
from groundwatch_models.base.errors import GroundwatchError

_REQUEST_GRACE_SECONDS = 2
_EXIT_SECONDS = 9.0

logger = logging.getLogger(__name__)


def listen(host: str, port: int, *, has_token: bool) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )[0]
        if not has_token and not ipaddress.ip_address(address[0]).is_loopback:
            raise GroundwatchError(f"--host {host} listens beyond loopback, which needs a token: set GROUNDWATCH_TOKEN")
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        raise GroundwatchError(f"cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}") from error
    # asyncio sets this only on sockets that it made. Without it, each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leaves the signals to `run_service`, which has more to stop than HTTP."""
        yield


async def run_service(backend: Backend, app: ASGIApp, listener: socket.socket) -> None:
    server = _Server(
        uvicorn.Config(
            app, lifespan="off", log_config=None, access_log=False, timeout_graceful_shutdown=_REQUEST_GRACE_SECONDS
        )
    )

    def shut_down() -> None:
        if not server.should_exit:
            server.should_exit = True
            backend.view.close()
            watchdog = threading.Timer(_EXIT_SECONDS, _give_up)
            watchdog.daemon = True
            watchdog.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, shut_down)
    stop = asyncio.Event()
    working = asyncio.create_task(backend.run(stop))
    working.add_done_callback(lambda _: shut_down())
    # Requests end first, so that the last checkpoint covers them.
    await server.serve([listener])
    stop.set()
    await working


def _give_up() -> None:
    logger.error("could not stop in time; the next start resumes from the last checkpoint")
    os._exit(1)
