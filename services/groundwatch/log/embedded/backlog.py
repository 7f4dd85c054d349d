"""How far the monitors are behind each spacecraft, so that a flood from one cannot starve the others."""

import threading
from collections import Counter, deque
from collections.abc import Iterable, Mapping

_EASY_BYTES = 2 << 20
_MOST_BYTES = 8 << 20


class Backlog:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._appends: deque[tuple[int, Mapping[str, int]]] = deque()
        self._bytes: Counter[str] = Counter()
        self.end = 0

    def add(self, end: int, sizes: Mapping[str, int]) -> None:
        """These bytes of each spacecraft are in the log before the position `end`."""
        with self._lock:
            self._appends.append((end, sizes))
            self.end = end
            self._bytes.update(sizes)

    def applied(self, position: int) -> None:
        with self._lock:
            while self._appends and self._appends[0][0] <= position:
                self._bytes.subtract(self._appends.popleft()[1])

    def is_long(self, spacecraft: Iterable[str]) -> bool:
        """Whether the sender of these spacecraft should be slowed down."""
        return any(self._bytes[name] > _EASY_BYTES for name in spacecraft)

    def flooding(self, spacecraft: Iterable[str]) -> list[str]:
        """Those whose frames must be refused."""
        return [name for name in spacecraft if self._bytes[name] > _MOST_BYTES]
