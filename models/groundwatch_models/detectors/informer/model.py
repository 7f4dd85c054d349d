"""What training leaves for scoring, and its stored form."""

from dataclasses import asdict, dataclass

from groundwatch_models.base.errors import FormatError
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.informer.forecaster import Forecaster
from groundwatch_models.detectors.informer.network.sizes import FORMAT
from groundwatch_models.detectors.informer.resampling import Columns
from groundwatch_models.detectors.informer.residuals import Thresholds
from groundwatch_models.detectors.informer.windows import Wiring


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
            "wiring": _renamed(asdict(self.forecaster.wiring), "covariates", "drivers"),
            "heads": self.forecaster.heads,
            "thresholds": asdict(self.thresholds),
        }


def _renamed(plain: Plain, old: str, new: str) -> Plain:
    return {new if key == old else key: value for key, value in plain.items()}


def groups_of(model: Plain) -> list[Group]:
    if model["format"] != FORMAT:
        raise FormatError(f"the informer model has format {model['format']}, but this groundwatch reads {FORMAT}")
    return [
        Group(
            Columns(**group["columns"]),
            Forecaster(model["weights"], Wiring(**_renamed(group["wiring"], "drivers", "covariates")), group["heads"]),
            Thresholds(**group["thresholds"]),
        )
        for group in model["groups"]
    ]
