"""What training leaves for scoring, and its stored form."""

from dataclasses import asdict, dataclass

from groundwatch_models.errors import FormatError
from groundwatch_models.forecast.informer.forecaster import Forecaster
from groundwatch_models.forecast.informer.grid import Columns
from groundwatch_models.forecast.informer.residuals import Thresholds
from groundwatch_models.forecast.informer.sizes import FORMAT
from groundwatch_models.forecast.informer.windows import Wiring
from groundwatch_models.plain import Plain


@dataclass(frozen=True, eq=False)
class Group:
    """The watched targets that share a cadence. They are the first of `columns`."""

    columns: Columns
    forecaster: Forecaster
    thresholds: Thresholds

    @property
    def targets(self) -> list[str]:
        return self.columns.names[: len(self.thresholds.centre)]

    def to_plain(self) -> Plain:
        """Without the network's weights, which all groups share."""
        return {
            "columns": asdict(self.columns),
            "wiring": asdict(self.forecaster.wiring),
            "heads": self.forecaster.heads,
            "thresholds": asdict(self.thresholds),
        }


def groups_of(model: Plain) -> list[Group]:
    if model["format"] != FORMAT:
        raise FormatError(f"the informer model has format {model['format']}, but this groundwatch reads {FORMAT}")
    return [
        Group(
            Columns(**group["columns"]),
            Forecaster(model["weights"], Wiring(**group["wiring"]), group["heads"]),
            Thresholds(**group["thresholds"]),
        )
        for group in model["groups"]
    ]
