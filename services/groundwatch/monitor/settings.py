"""Settings of what the monitors export."""

from groundwatch_models.settings import Settings


class MetricsSettings(Settings):
    """What `/metrics` gives beyond its usual series."""

    channels: tuple[str, ...] = ()
    """Names or globs of the channels whose latest value is exported: the first 100 to come from each spacecraft."""
