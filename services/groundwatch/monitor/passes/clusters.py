"""Follows new clusters from pass to pass. One that keeps returning, with no alarm to cover it, is an incident."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import msgspec
import numpy as np

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.incidents import Incident, Told
from groundwatch.alarms.timelines import CLUSTER
from groundwatch.conditions.finding import TrackedFinding, key_of
from groundwatch.monitor.pass_report import Cluster
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.detectors.subspace.index import NEAR
from groundwatch_models.detectors.subspace.pass_clusters import NewCluster
from groundwatch_models.telemetry import Channel, Floats
from groundwatch_models.telemetry.channel import show_names
from groundwatch_models.telemetry.samples import DAY_SECONDS

_TELLING_PASSES, _TELLING_SAMPLES = 3, 8
_SAME_CELLS = 2.5
_MEMORY_PASSES, _MEMORY_SECONDS = 8, 2 * DAY_SECONDS
"""A cluster is forgotten once it has stayed away for both."""
_MOST_FOLLOWED, _MOST_SHOWN = 64, 6
_MOST_POINTS, _MOST_CELLS = 100, 400


class _Followed(msgspec.Struct):
    channels: list[str]
    centre: list[float]
    first: float
    last: float
    passes: int = 0
    uncovered: int = 0
    """The passes in which it was large, and no alarm covered it."""
    missed: int = 0
    distance: float = 0.0
    was_covered: bool = False
    """Operators have been told of it, so its return is no news."""
    incident: str | None = None
    """Clusters that return in the same passes have one cause, as a rule, and share an alarm."""


class ReturningClusters:
    def __init__(self) -> None:
        self._followed: list[_Followed] = []

    def take(
        self,
        new: Sequence[NewCluster],
        alarms: Mapping[str, Told],
        span: tuple[float, float],
        excused: Collection[str] = (),
        *,
        may_count: bool,
    ) -> list[Cluster]:
        """The clusters of a pass, for its report. The plan or a new season accounts for the `excused` channels."""
        shown = []
        for followed in self._followed:
            followed.missed += 1
        for cluster in new[:_MOST_FOLLOWED]:
            followed = self._match(cluster, span[0])
            alarm = next((key for key, told in alarms.items() if set(told.channels) & set(cluster.channels)), None)
            if followed.missed:
                followed.passes, followed.missed, followed.last = followed.passes + 1, 0, span[1]
                followed.was_covered |= alarm is not None
                is_telling = len(cluster.points) >= _TELLING_SAMPLES and not any(n in excused for n in cluster.channels)
                followed.uncovered += may_count and not followed.was_covered and is_telling
                followed.centre, followed.distance = cluster.centre.tolist(), cluster.distance
            shown.append((cluster, followed.passes, alarm))
        present = [followed for followed in self._followed if not followed.missed]
        for followed in (f for f in present if f.uncovered >= _TELLING_PASSES and not f.incident):
            own = f"{'|'.join(followed.channels)} {followed.first!r}"
            followed.incident = next((other.incident for other in present if other.incident), own)
        kept = (f for f in self._followed if f.missed < _MEMORY_PASSES or 0 <= span[1] - f.last < _MEMORY_SECONDS)
        self._followed = sorted(kept, key=lambda followed: -followed.uncovered)[:_MOST_FOLLOWED]
        return [_shown(*figures) for figures in shown[:_MOST_SHOWN]]

    def _match(self, cluster: NewCluster, start: float) -> _Followed:
        for followed in (followed for followed in self._followed if followed.channels == cluster.channels):
            if (np.abs(cluster.centre - followed.centre) <= _SAME_CELLS * cluster.cell_size).all():
                return followed
        self._followed.append(_Followed(cluster.channels, cluster.centre.tolist(), start, start, missed=1))
        return self._followed[-1]

    def incidents(self, channels: Mapping[str, Channel]) -> list[Incident]:
        groups: defaultdict[str, list[_Followed]] = defaultdict(list)
        for followed in self._followed:
            if followed.incident and channels.keys() >= set(followed.channels):
                groups[followed.incident].append(followed)
        return [Incident(_as_alarm(key, group, channels)) for key, group in groups.items()]

    def save(self) -> list[Plain]:
        return msgspec.to_builtins(self._followed)

    def restore(self, state: list[Plain]) -> None:
        self._followed = msgspec.convert(state, list[_Followed])


def _shown(cluster: NewCluster, passes: int, alarm: str | None) -> Cluster:
    def thinned(rows: Floats, most: int) -> list[list[float]]:
        return [[float(f"{value:.7g}") for value in row] for row in rows[:: -(-len(rows) // most) or 1].tolist()]

    return Cluster(
        channels=cluster.channels,
        centre=cluster.centre.tolist(),
        samples=len(cluster.points),
        passes=passes,
        alarm=alarm,
        points=thinned(cluster.points, _MOST_POINTS),
        cell_size=cluster.cell_size.tolist(),
        nominal=thinned(cluster.nominal, _MOST_CELLS),
    )


def _as_alarm(key: str, group: list[_Followed], channels: Mapping[str, Channel]) -> Alarm:
    findings = [_as_finding(followed, channels) for followed in group]
    return Alarm(
        key,
        min(finding.start for finding in findings),
        max(finding.last for finding in findings),
        findings={
            key_of(CLUSTER, f.key): TrackedFinding.of(CLUSTER, f, 0.0, f.last, channels[f.channels[0]])
            for f in findings
        },
        spans={name: (finding.start, None) for finding in findings for name in finding.channels},
    )


def _as_finding(followed: _Followed, channels: Mapping[str, Channel]) -> Finding:
    names, key = followed.channels, "|".join(followed.channels)
    places = [
        f"{channels[n].label} near {channels[n].show(value)}" for n, value in zip(names, followed.centre, strict=True)
    ]
    return Finding(
        Phase.OPENED,
        key,
        0,
        followed.first,
        followed.last,
        tuple(names),
        followed.distance / NEAR,
        f"A new cluster has returned in {followed.passes} passes: {show_names(places)}; the history has none there",
        {"centre": dict(zip(names, followed.centre, strict=True)), "passes": followed.passes},
        nature=Nature.RELATION if len(names) > 1 else Nature.LEVEL,
    )
