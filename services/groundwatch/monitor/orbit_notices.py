"""Says once, without paging, that a season is new or that the elements cannot be trusted."""

import numpy as np

from groundwatch.formats.timescales import to_datetime
from groundwatch.monitor.outcome import Notice
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.orbit import Orbit
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.geometry import BETA, ECLIPSE_LENGTH, GEOMETRY
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.telemetry.seasons import NO_ECLIPSE, unseen_season

STALE_SECONDS = 14 * DAY_SECONDS
_EVERY_SECONDS, _FORGOTTEN_SECONDS = 3600.0, 10 * DAY_SECONDS


class OrbitNotices:
    def __init__(self) -> None:
        self._hour = -1.0
        self._held_at: dict[str, float] = {}
        """By kind of notice, when it was last true."""

    def take(self, times: Floats, orbit: Orbit | None, model: ModelVersion | None) -> list[Notice]:
        """It looks at the first frame of each hour."""
        if not (orbit or (model and BETA in model.channels)):
            return []
        hours, notices = times // _EVERY_SECONDS, []
        for time in times[np.diff(hours, prepend=self._hour) != 0].tolist():
            for kind, text in _troubles(time, orbit, model).items():
                if not abs(time - self._held_at.get(kind, -np.inf)) <= _FORGOTTEN_SECONDS:
                    notices.append(Notice(time, text, "orbit"))
                self._held_at[kind] = time
        self._hour = float(hours[-1])
        return notices

    def save(self) -> Plain:
        return {"hour": self._hour, "held_at": self._held_at}

    def restore(self, state: Plain) -> None:
        self._hour, self._held_at = state["hour"], dict(state["held_at"])


def _troubles(time: float, orbit: Orbit | None, model: ModelVersion | None) -> dict[str, str]:
    if orbit is None:
        return {"none": "its model was trained with an orbit, and none is given, so a new season may ring"}
    epoch, troubles = orbit.elements_at(time).epoch, {}
    elements = f"its orbital elements of {to_datetime(epoch):%F}"
    if orbit.has_decayed(time):
        return {"decayed": f"{elements} have decayed, so its orbit is not known; give newer ones"}
    if abs(time - epoch) > STALE_SECONDS:
        troubles["stale"] = (
            f"{elements} are {show_duration(abs(time - epoch))} from its frames, so eclipses may be mistimed"
        )
    geometry = dict(zip(GEOMETRY, orbit.geometry(np.array([time]))[0].tolist(), strict=True))
    if (
        model
        and BETA in model.channels
        and (new := unseen_season(model.channels[BETA], geometry[BETA], geometry[ECLIPSE_LENGTH]))
    ):
        troubles["eclipse" if new == NO_ECLIPSE else "season"] = (
            f"a new season began on {to_datetime(time):%F}: {new}. Until it is learned, what the Sun moves is judged "
            "only against the last few orbits"
        )
    return troubles
