"""The service's tokens, and the cookies that stand for them in a browser."""

import hmac
import os
import re
from collections.abc import Mapping
from typing import NamedTuple

from groundwatch.config.tokens import TokenRole, TokenSettings
from groundwatch_models.base.errors import GroundwatchError

COOKIE_SECONDS = 90 * 86_400


class Caller(NamedTuple):
    role: TokenRole
    name: str | None = None
    """None where the service has no tokens."""


class Tokens:
    def __init__(
        self, administer: str | None = None, read: str | None = None, named: Mapping[str, TokenSettings] | None = None
    ) -> None:
        if read and (not (administer or named) or read == administer):
            raise GroundwatchError("GROUNDWATCH_READ_TOKEN needs a different GROUNDWATCH_TOKEN beside it")
        secrets = {
            Caller(TokenRole.ADMINISTER, "GROUNDWATCH_TOKEN"): administer,
            Caller(TokenRole.READ, "GROUNDWATCH_READ_TOKEN"): read,
            **{Caller(own.role, name): own.secret.get_secret_value().strip() for name, own in (named or {}).items()},
        }
        self._secrets = {caller: text.encode(errors="surrogateescape") for caller, text in secrets.items() if text}
        if blank := [name for name, own in (named or {}).items() if Caller(own.role, name) not in self._secrets]:
            raise GroundwatchError(f"the secret of the token {blank[0]!r} is blank")
        if len(set(self._secrets.values())) < len(self._secrets):
            raise GroundwatchError("two tokens have the same secret, so nothing would say whose it is")

    @classmethod
    def from_environment(cls, named: Mapping[str, TokenSettings]) -> "Tokens":
        administer, read = (
            os.environ.get(f"GROUNDWATCH_{name}", "").strip() or None for name in ("TOKEN", "READ_TOKEN")
        )
        return cls(administer, read, named)

    @property
    def are_needed(self) -> bool:
        return bool(self._secrets)

    def caller_of_token(self, given: bytes) -> Caller | None:
        matches = [caller for caller, secret in self._secrets.items() if hmac.compare_digest(given, secret)]
        return matches[0] if matches else None

    def cookie(self, caller: Caller, now: float) -> str:
        """Not the token itself: browsers send a host's cookies to its other ports too. Any web process can check it."""
        return _sign(self._secrets[caller], int(now) + COOKIE_SECONDS)

    def caller_of_cookie(self, cookie: str, now: float) -> Caller | None:
        parts = re.fullmatch(r"([0-9]{1,12})\.[0-9a-f]{64}", cookie)
        if not parts or int(parts[1]) < now:
            return None
        signed = {caller: _sign(secret, int(parts[1])) for caller, secret in self._secrets.items()}
        return next((caller for caller, expected in signed.items() if hmac.compare_digest(cookie, expected)), None)


def _sign(secret: bytes, expires: int) -> str:
    return f"{expires}.{hmac.digest(secret, f'console until {expires}'.encode(), 'sha256').hex()}"
