"""Compiles the loops that must visit every sample."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_UNUSED_SECONDS = 7 * 86_400


@cache
def _cache_folder() -> Path | None:
    """One for each content of the package, since numba does not notice a change to what a kernel calls."""
    digest = sha256(b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))).hexdigest()[:16]
    of_user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(_PACKAGE / "__pycache__"), of_user)):
        folder = Path(root, "groundwatch-kernels", digest)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.NamedTemporaryFile(dir=folder).close()
            for other in folder.parent.iterdir():
                if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                    shutil.rmtree(other, ignore_errors=True)
            return folder
    return None


def kernel(function: FunctionT) -> FunctionT:
    """Compile on first use and keep the result on disk. No fast-math: results must not depend on block sizes."""
    config: Any = numba.config
    folder, usual = _cache_folder(), config.CACHE_DIR
    # numba reads this when it decorates, and other code in the process keeps its own.
    config.CACHE_DIR = str(folder or usual)
    try:
        return cast(FunctionT, numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = usual


def inlined(function: FunctionT) -> FunctionT:
    """For a small part of a kernel's inner loop, where a call would cost more than its work."""
    return cast(FunctionT, numba.njit(inline="always", error_model="numpy")(function))
