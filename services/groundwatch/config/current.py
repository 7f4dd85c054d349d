"""The configuration of a running service, whose limits may change."""

from dataclasses import dataclass

from groundwatch.config.root import Config


@dataclass
class CurrentConfig:
    """Its attributes are replaced whole, so any thread may read them."""

    config: Config
    has_all_limits: bool = True
    """False until Yamcs has given its own. Monitors keep those that they had meanwhile."""
