"""Compiles the loops that must visit every sample."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def kernel(function: FunctionT) -> FunctionT:
    """Compile on first use and keep the result on disk. No fast-math: results must not depend on block sizes."""
    return cast(FunctionT, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: FunctionT) -> FunctionT:
    """For a small part of a kernel's inner loop, where a call would cost more than its work."""
    return cast(FunctionT, numba.njit(inline="always", error_model="numpy")(function))
