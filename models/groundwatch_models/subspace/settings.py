"""Settings of the subspace detector."""

from groundwatch_models.settings import Settings


class SubspaceSettings(Settings):
    """Settings of the subspace detector."""
