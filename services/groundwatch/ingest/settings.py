"""How files and messages are read."""

from groundwatch_models.settings import Settings


class InputSettings(Settings):
    """How files and messages are read."""
