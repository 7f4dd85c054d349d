"""When and how models are trained."""

from groundwatch_models.settings import Settings


class TrainingSettings(Settings):
    """When and how models are trained."""

    enabled: bool = True
    """False freezes the models."""
    seed: int = 0
    """The same history and seed give the same model."""
