"""Runs `groundwatch serve` as a child process."""

import ctypes
import re
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import IO

from groundwatch.cli.options import DEFAULT_PORT
from groundwatch.cli.output.terminal import say
from groundwatch_models.base.errors import GroundwatchError

_STOP_SECONDS = 10
_PR_SET_PDEATHSIG = 1


def start_service(host: str, port: int | None, arguments: Sequence[str], cleanup: ExitStack) -> IO[str]:
    """Returns its standard error. Without a port it takes the default one, or any if that is in use."""
    if port is None:
        port = 0 if _is_taken(host, DEFAULT_PORT) else DEFAULT_PORT
    # -P keeps a folder named groundwatch in the working directory from hiding the package.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "groundwatch", "serve", f"--host={host}", f"--port={port}", *arguments],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
        preexec_fn=_ending_with_parent(),
    )
    cleanup.callback(_stop, process)
    assert process.stderr
    return process.stderr


def await_url(log: IO[str]) -> str:
    """Waits until the service listens, and from then on passes its log on."""
    last_line = "the service ended without a word"
    for line in log:
        if listening := re.search(r"listening on (http://\S+)", line):
            threading.Thread(target=_relay, args=(log,), daemon=True).start()
            return listening[1].replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
        last_line = line.strip().removeprefix("groundwatch: ") or last_line
    raise GroundwatchError(last_line)


def _is_taken(host: str, port: int) -> bool:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, TypeError):  # For a bad host, the service will say what is wrong.
        return True
    return False


def _ending_with_parent() -> Callable[[], object] | None:
    """On Linux the service ends even if the demo is killed outright."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _relay(lines: Iterable[str]) -> None:
    for line in lines:
        say(f"service: {line.rstrip()}")


def _stop(process: "subprocess.Popen[str]") -> None:
    process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
