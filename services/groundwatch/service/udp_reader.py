"""Moves datagrams from a socket to standard output, until standard input closes.

It is a process of its own, on the standard library alone: a thread of the service would wait for the interpreter's
lock after every datagram, while the kernel's small buffer overflows.
"""

import os
import selectors
import socket
import struct
import sys
import time
from ipaddress import ip_address, ip_network

HEADER = struct.Struct("=dIII")
"""The time of arrival, the length, and how many datagrams so far were lost and came from strangers."""

_MOST_WAITING_BYTES = 64 << 20
_SO_RXQ_OVFL = 40


def main(descriptor: str, *senders: str) -> None:
    networks = list(map(ip_network, senders))
    source = socket.socket(fileno=int(descriptor))
    source.setblocking(False)
    if sys.platform == "linux":
        source.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
    os.set_blocking(1, False)
    waiting, kernel_lost, overflowed, strangers, is_open = bytearray(), 0, 0, 0, True
    selector = selectors.DefaultSelector()
    selector.register(source, selectors.EVENT_READ)
    selector.register(0, selectors.EVENT_READ)
    while is_open:
        is_open = all(key.fd != 0 for key, _ in selector.select(0.002 if waiting else None))
        for _ in range(10_000):
            try:
                datagram, notes, _, (host, *_) = source.recvmsg(65_536, 64)
            except BlockingIOError:
                break
            kernel_lost = int.from_bytes(notes[0][2], sys.byteorder) if notes else kernel_lost
            if len(waiting) > _MOST_WAITING_BYTES:
                overflowed += 1
                continue
            if networks and not any(ip_address(host.removeprefix("::ffff:")) in network for network in networks):
                datagram, strangers = b"", strangers + 1
            counts = ((kernel_lost + overflowed) % 2**32, strangers % 2**32)
            waiting += HEADER.pack(time.time(), len(datagram), *counts) + datagram
        os.set_blocking(1, not is_open)
        try:
            while waiting:
                del waiting[: os.write(1, waiting[:65_536])]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
