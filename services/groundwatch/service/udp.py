"""Takes packets or frames as UDP datagrams."""

import asyncio
import logging
import math
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address, ip_network

from groundwatch.log.backend import Backend, Unavailable
from groundwatch.service import udp_reader
from groundwatch_models.base.errors import GroundwatchError

_BATCH_BYTES = 256 << 10
_DRAIN_SECONDS = 2.0
_RETRY_SECONDS = 0.5
_WARNING_SECONDS = 60.0
_BUFFER_BYTES = (32 << 20, 4 << 20)
"""Linux cuts a request down to its limit; other systems refuse it."""

logger = logging.getLogger(__name__)


def bind_udp(host: str, port: int, senders: Sequence[str]) -> socket.socket:
    try:
        for network in senders:
            ip_network(network)
    except ValueError as error:
        raise GroundwatchError(f"--udp-from: {error}") from None
    try:
        family, _, _, _, address = socket.getaddrinfo(host or None, port, 0, socket.SOCK_DGRAM, 0, socket.AI_PASSIVE)[0]
        if not senders and not ip_address(address[0]).is_loopback:
            raise GroundwatchError("a datagram carries no token, so beyond loopback --udp needs --udp-from NETWORK")
        bound = socket.socket(family, socket.SOCK_DGRAM)
        for size in _BUFFER_BYTES:
            with suppress(OSError):
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
                break
        bound.bind(address)
    except (OSError, UnicodeError) as error:
        raise GroundwatchError(f"cannot listen on UDP {host}:{port}: {getattr(error, 'strerror', error)}") from error
    return bound


class UdpIntake:
    def __init__(
        self, bound: socket.socket, senders: Sequence[str], driver: Backend, spacecraft: str | None = None
    ) -> None:
        self._spacecraft = spacecraft
        self._socket = bound
        self._senders = senders
        self._driver = driver
        self._warned: dict[str, tuple[int, float]] = {}

    async def run(self, stop: asyncio.Event) -> None:
        pipe, descriptor = asyncio.subprocess.PIPE, self._socket.fileno()
        command = [sys.executable, "-I", "-S", udp_reader.__file__, str(descriptor), *self._senders]
        reader = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, pass_fds=[descriptor], process_group=0, limit=_BATCH_BYTES
        )
        assert reader.stdin and reader.stdout
        forwarding, stopping = asyncio.create_task(self._forward(reader.stdout)), asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([forwarding, stopping], return_when=asyncio.FIRST_COMPLETED)
            reader.stdin.close()
            await asyncio.wait_for(forwarding, _DRAIN_SECONDS)
            if not stop.is_set():
                raise GroundwatchError("the process that reads UDP has ended")
        except TimeoutError:
            logger.error("stopping with datagrams that are not yet in the log")
        finally:
            forwarding.cancel()
            stopping.cancel()
            with suppress(ProcessLookupError):
                reader.kill()

    async def _forward(self, records: asyncio.StreamReader) -> None:
        data = b""
        while more := await records.read(_BATCH_BYTES):
            data, start = data + more, 0
            datagrams, arrivals = [], []
            while (body := start + udp_reader.HEADER.size) <= len(data):
                arrival, length, lost, strangers = udp_reader.HEADER.unpack_from(data, start)
                if body + length > len(data):
                    break
                start = body + length
                if length:
                    datagrams.append(data[body:start])
                    arrivals.append(arrival)
            if start:
                self._warn("%d datagrams have been lost to full buffers", lost)
                self._warn("%d datagrams from outside --udp-from have been ignored", strangers)
            data = data[start:]
            while datagrams and not await self._submit(datagrams, arrivals):
                await asyncio.sleep(_RETRY_SECONDS)

    async def _submit(self, datagrams: list[bytes], arrivals: list[float]) -> bool:
        try:
            await self._driver.submit_messages(datagrams, arrivals, self._spacecraft)
        except Unavailable:
            return False
        return True

    def _warn(self, message: str, count: int) -> None:
        told, at = self._warned.get(message, (0, -math.inf))
        if count != told and time.monotonic() - at >= _WARNING_SECONDS:
            self._warned[message] = count, time.monotonic()
            logger.warning(message, count)
