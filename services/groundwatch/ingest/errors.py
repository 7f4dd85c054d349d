"""What reading can refuse."""

from groundwatch_models.base.errors import GroundwatchError


class InputError(GroundwatchError):
    """A file or a message cannot be read."""

    located = False
    """Whether the message already names the file."""


class NoTelemetry(InputError):
    """A file or sheet is readable, but is no table of telemetry. A folder or workbook goes on without it."""


class LimitError(InputError):
    """An input is past one of the `[input]` limits."""

    def __init__(self, what: str, setting: str, limit: int) -> None:
        super().__init__(f"{what}: the limit is {limit:,} (input.{setting})")


def quoted(text: object) -> str:
    """Users' text inside a message: short, and without control characters."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:60] + "…")


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(map(quoted, names[:5])) + more
