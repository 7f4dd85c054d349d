"""What reading can refuse."""

from groundwatch_models.errors import GroundwatchError


class InputError(GroundwatchError):
    """A file or a message cannot be read."""


class LimitError(InputError):
    """An input is past one of the `[input]` limits."""

    def __init__(self, what: str, setting: str, limit: int) -> None:
        super().__init__(f"{what}: the limit is {limit:,} (input.{setting})")


def quoted(text: object) -> str:
    """Users' text inside a message: short, and without control characters."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:60] + "…")
