"""Named tokens, and what each role may do."""

from enum import StrEnum

from pydantic import Field, SecretStr

from groundwatch_models.base.settings import Settings


class TokenRole(StrEnum):
    READ = "read"
    SEND = "send"
    OPERATE = "operate"
    ADMINISTER = "administer"


class TokenSettings(Settings):
    """A token of one person, station or program."""

    role: TokenRole
    """`send` only posts frames, `operate` reads and acts on alarms, and `administer` does everything."""
    secret: SecretStr = Field(min_length=16)
    """Best given as GROUNDWATCH_TOKENS__NAME__SECRET."""
