"""Spreads work that runs in NumPy or in kernels, and so without the interpreter, over two cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

THREADS = 2

Result = TypeVar("Result")


def in_threads(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """As `map`."""
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(function, *arguments))
