"""The service's tokens, and the cookies that stand for them in a browser."""

import hmac
import os
import re
from dataclasses import dataclass, field
from typing import Literal

from groundwatch_models.base.errors import GroundwatchError

Right = Literal["act", "read"]

COOKIE_SECONDS = 90 * 86_400


@dataclass(frozen=True)
class Tokens:
    act: str | None = field(default=None, repr=False)
    read: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.read and (not self.act or self.read == self.act):
            raise GroundwatchError("GROUNDWATCH_READ_TOKEN needs a different GROUNDWATCH_TOKEN beside it")

    @classmethod
    def from_environment(cls) -> "Tokens":
        return cls(*(os.environ.get(f"GROUNDWATCH_{name}", "").strip() or None for name in ("TOKEN", "READ_TOKEN")))

    def right_of_token(self, given: bytes) -> Right | None:
        matches = [right for right, secret in self._secrets().items() if hmac.compare_digest(given, secret)]
        return matches[0] if matches else None

    def cookie(self, right: Right, now: float) -> str:
        """Not the token itself: browsers send a host's cookies to its other ports too. Any web process can check it."""
        return _sign(self._secrets()[right], int(now) + COOKIE_SECONDS)

    def right_of_cookie(self, cookie: str, now: float) -> Right | None:
        parts = re.fullmatch(r"([0-9]{1,12})\.[0-9a-f]{64}", cookie)
        if not parts or int(parts[1]) < now:
            return None
        signed = {right: _sign(secret, int(parts[1])) for right, secret in self._secrets().items()}
        return next((right for right, expected in signed.items() if hmac.compare_digest(cookie, expected)), None)

    def _secrets(self) -> dict[Right, bytes]:
        tokens: dict[Right, str | None] = {"act": self.act, "read": self.read}
        return {right: token.encode(errors="surrogateescape") for right, token in tokens.items() if token}


def _sign(secret: bytes, expires: int) -> str:
    return f"{expires}.{hmac.digest(secret, f'console until {expires}'.encode(), 'sha256').hex()}"
