"""Decides when the link to Yamcs is an alarm, and when that is over."""

import math
from dataclasses import dataclass, field

from groundwatch.alarms.silence import ARCHIVE, LINK, LinkChange
from groundwatch.ingest.errors import listed
from groundwatch.service.yamcs.lag import Lag
from groundwatch_models.telemetry.channel import show_duration

_RELAPSE_SECONDS = 3600.0
_ENDINGS = {LINK: "The link to Yamcs is up to date again", ARCHIVE: "No packets wait in the archive of Yamcs any more"}


@dataclass
class LinkHealth:
    """The link's thread sets its fields. Durations go by the monotonic clock, and records by the wall clock."""

    patience: float
    started: float
    lag: Lag = field(default_factory=Lag)
    is_connected: bool = False
    trouble: str = "it has not answered yet"
    """Why the last connection ended."""
    unfetched: int | None = None
    """How many packets the archive fails to give; None until it has been asked."""
    fetch_trouble: str = ""
    _up_at: float | None = None
    _unfetched_since: float | None = None
    _told: dict[str, bool] = field(default_factory=dict)
    """Whether each alarm stands. At first that is unknown."""
    _troubled_at: dict[str, float] = field(default_factory=dict)
    _ended_at: dict[str, float] = field(default_factory=dict)

    def changes(self, now: float, wall: float) -> list[LinkChange]:
        """Those that the log lacks. The caller must say which it has `told`."""
        judged = {LINK: self._judge_link(now), ARCHIVE: self._judge_archive(now)}
        changes = []
        for channel, (seconds, sentence) in judged.items():
            stands = self._told.get(channel)
            if sentence:
                self._troubled_at[channel] = now
                if seconds > self.patience and not stands:
                    changes.append(LinkChange(wall - seconds, wall, False, sentence, channel))
            elif stands is not False and now - self._troubled_at.get(channel, self.started) >= self._wait(channel, now):
                changes.append(LinkChange(wall, wall, True, _ENDINGS[channel], channel))
        return changes

    def _wait(self, channel: str, now: float) -> float:
        """Before an alarm ends. A relapse, or an earlier process's alarm, waits for the trouble to show again."""
        is_relapse = now - self._ended_at.get(channel, -math.inf) < _RELAPSE_SECONDS
        return 2 * self.patience if is_relapse or channel not in self._told else 0.0

    def told(self, change: LinkChange, now: float) -> None:
        if change.is_over and self._told.get(change.channel):
            self._ended_at[change.channel] = now
        self._told[change.channel] = not change.is_over

    def start_afresh(self, wall: float) -> list[LinkChange]:
        """For another spacecraft. Gives what ends the alarms of the last."""
        self._told.clear()
        return [LinkChange(wall, wall, True, "The link goes on under another name", channel) for channel in _ENDINGS]

    def _judge_link(self, now: float) -> tuple[float, str]:
        """For how long it has been in trouble, and in what; no sentence if it is well."""
        behind = self.lag.behind(now)
        seconds = max(behind.values(), default=0.0)
        if not self.is_connected:
            down = now - (self.started if self._up_at is None else self._up_at)
            return max(seconds, down), f"Nothing is monitored, as the link to Yamcs is down: {self.trouble}"
        self._up_at = now
        # Well below the patience, so that a lag near it does not page again and again.
        if seconds <= self.patience / 2:
            return seconds, ""
        late = listed(sorted(kind for kind, own in behind.items() if own > self.patience / 2))
        ago = show_duration(round(seconds))
        return seconds, f"The link to Yamcs is behind: it received {late} {ago} ago, and the values have not arrived"

    def _judge_archive(self, now: float) -> tuple[float, str]:
        if not self.unfetched:
            self._unfetched_since = None
            return 0.0, "unknown" if self.unfetched is None else ""
        since = self._unfetched_since = now if self._unfetched_since is None else self._unfetched_since
        return now - since, f"Archived packets are not monitored ({self.unfetched:,}): {self.fetch_trouble}"
