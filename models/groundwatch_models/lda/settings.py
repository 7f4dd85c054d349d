"""Settings of the dynamic-LDA detector."""

from groundwatch_models.settings import Settings


class LdaSettings(Settings):
    """Settings of the dynamic-LDA detector."""
