"""A file in the shared store that says which process does a job, so that the others stand by.

It saves work, and is no lock: two claims in the same instant can both succeed, until the next renewal.
"""

import os
import socket
import time
from pathlib import Path

import msgspec

from groundwatch.store.folder import Folder
from groundwatch_models.base.errors import DamageError

LEASE_FORMAT = 1
RENEW_SECONDS = 3.0

_LASTS_SECONDS = 30.0


class _Held(msgspec.Struct):
    host: str
    process: int
    renewed: float


class Lease:
    def __init__(self, data_dir: Path, job: str) -> None:
        self._folder = Folder(data_dir)
        self._name = f"leases/{job}.json"
        self._me = socket.gethostname(), os.getpid()

    def claim(self) -> str | None:
        """Takes or renews the lease. If another process holds it, says which."""
        if rival := self._rival():
            return rival
        self._folder.write_json(self._name, LEASE_FORMAT, _Held(*self._me, time.time()))
        return None

    def release(self) -> None:
        if not self._rival():
            self._folder.delete(self._name)

    def _rival(self) -> str | None:
        try:
            held = self._folder.read_json(self._name, "lease", LEASE_FORMAT, _Held)
        except DamageError:
            # Its holder writes it again within seconds.
            return None
        if not held or abs(time.time() - held.renewed) > _LASTS_SECONDS or (held.host, held.process) == self._me:
            return None
        if held.host == self._me[0] and not _is_running(held.process):
            return None
        return f"process {held.process} on {held.host}"


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
