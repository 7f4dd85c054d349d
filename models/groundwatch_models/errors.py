"""The errors that a user can cause and cure."""


class GroundwatchError(Exception):
    """Base of all errors whose message is meant for the user: one line that names the cause."""


class FormatError(GroundwatchError):
    """Stored data is damaged, or newer than this program."""


class NotReady(GroundwatchError):
    """A detector cannot learn from the history at hand; the message says what it lacks."""
