"""What the passing of frames does to an alarm: it grows serious, settles, and recovers."""

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch.alarms.grouping import RELAPSE_FRAMES
from groundwatch.alarms.pattern import RecentFrames
from groundwatch.alarms.weights import Weights
from groundwatch_models.telemetry.rules import Severity

_HOLD_FRAMES = 16
"""How long an alarm must be quiet to recover. It doubles with each relapse, so that flapping makes few events."""
_LASTING_FRAMES = 100
_CLEAR_STRENGTH = 2.0
_UNLEARNED_FRAMES = 5000
"""A new level stays out of training for this long, in case it is a fault that passes."""
_PATTERN_FRAMES = 256
_PATTERN_STEP = 32


class AlarmTimers:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights

    def due_frames(self, alarm: Alarm, frame: int) -> list[int]:
        """The frames from `frame` on at which the alarm must be looked at, even with no new finding."""
        due: list[int | None] = []
        for finding in alarm.standing(Standing.OPEN):
            due += [finding.lapses_at, finding.opened_frame + _LASTING_FRAMES]
            if (settles_at := self._weights.settles_at(finding, alarm.findings.values())) is not None:
                due.append(max(settles_at, frame))
            if frame - finding.opened_frame < _PATTERN_FRAMES:
                due.append(-(-frame // _PATTERN_STEP) * _PATTERN_STEP)
        for finding in alarm.standing(Standing.SETTLED):
            due += [finding.lapses_at, finding.opened_frame + _UNLEARNED_FRAMES]
        if alarm.quiet_since is not None:
            due += [alarm.quiet_since + _hold(alarm), alarm.quiet_since + RELAPSE_FRAMES]
        return [moment for moment in due if moment is not None and moment >= frame]

    def advance(self, alarm: Alarm, frame: int, row: int, recent: RecentFrames) -> None:
        time = float(recent.samples.times[row])
        findings = alarm.standing(Standing.OPEN)
        for name in dict.fromkeys(name for finding in findings for name in finding.channels[:2]):
            _follow_pattern(alarm, name, frame, row, recent)
        settling = [(finding, self._weights.settles_at(finding, alarm.findings.values())) for finding in findings]
        for finding in alarm.standing(Standing.SETTLED) + findings:
            finding.open_frames = frame - finding.opened_frame
        for finding in alarm.standing(Standing.SETTLED):
            if _has_lapsed(finding, frame) or frame - finding.opened_frame >= _UNLEARNED_FRAMES:
                finding.standing, alarm.learnable_from = Standing.CLOSED, time
                if _has_lapsed(finding, frame) and not finding.is_support and alarm.quiet_since is not None:
                    # The way back to the old level is part of the same incident.
                    alarm.quiet_since = frame
        for finding, settles_at in settling:
            if _has_lapsed(finding, frame):
                finding.standing, alarm.last = Standing.CLOSED, max(alarm.last, finding.last)
                alarm.forget_weak_findings()
            elif settles_at is not None and settles_at <= frame:
                finding.standing, alarm.last = Standing.SETTLED, max(alarm.last, time)
        if alarm.standing(Standing.OPEN):
            alarm.quiet_since = None
        elif alarm.quiet_since is None:
            alarm.quiet_since = frame

    def has_recovered(self, alarm: Alarm, frame: int) -> bool:
        return alarm.quiet_since is not None and frame - alarm.quiet_since >= _hold(alarm)

    def severity(self, alarm: Alarm, frame: int) -> Severity:
        """That of the user's limit, if one is violated. Other evidence is a watch, raised one step if it is clear and
        one if it lasts. Critical and severe are left to limits: only the user knows what harms the spacecraft.
        """
        findings = alarm.standing(Standing.OPEN)
        if limits := [finding.severity for finding in alarm.findings.values() if finding.severity]:
            return max(limits, key=lambda severity: severity.rank)
        full = [finding for finding in findings if not finding.is_support]
        is_clear = any(f.strength >= _CLEAR_STRENGTH for f in full) or len({f.detector for f in findings}) > 1
        is_lasting = any(frame - finding.opened_frame >= _LASTING_FRAMES for finding in findings)
        return list(Severity)[is_clear + is_lasting]


def _has_lapsed(finding: TrackedFinding, frame: int) -> bool:
    return finding.lapses_at is not None and finding.lapses_at <= frame


def _hold(alarm: Alarm) -> int:
    """Limits have their own hysteresis, so they recover at once until they flap."""
    if not alarm.flaps and all(f.severity for f in alarm.findings.values()):
        return 0
    return min(_HOLD_FRAMES << min(alarm.flaps, 8), RELAPSE_FRAMES)


def _follow_pattern(alarm: Alarm, channel: str, frame: int, row: int, recent: RecentFrames) -> None:
    first = min((f for f in alarm.findings.values() if channel in f.channels), key=lambda f: f.opened_frame)
    age, known = frame - first.opened_frame, alarm.patterns.get(channel)
    if (known is None or age <= _PATTERN_FRAMES) and (pattern := recent.pattern(channel, row, first.start)):
        pattern.direction = known.direction if known else first.direction * (first.lead == channel)
        alarm.patterns[channel] = pattern
