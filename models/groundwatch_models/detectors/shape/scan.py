"""The running search: each new window against the library and the recent past."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.shape.library import STRETCHES
from groundwatch_models.detectors.shape.search import BREAK, CHUNK, FAR, Points, nearest, nearest_other
from groundwatch_models.telemetry import Bools, Floats, Ints

RECENT_POINTS = 512
MOST_WIDTH = 16

# A track is one channel at one size of window. These are the columns of its layout, its figures and its state.
COLUMN, STEP, WIDTH, STRETCH, LIBRARY_FIRST, LIBRARY_END = range(6)
ORIGIN, SPAN, HABIT, FLOOR, _HIGHEST, _LARGEST_STEP = range(6)
_SUM, _COUNT, _LENGTH, _RUN, _WINDOWS, _HINT, _HINT_RECENT, _REPORTED, _START, _LAST, _CALM, _POINT_TIME = range(12)
_ALERT, _ALERT_THRESHOLD = 12, 13
PEAKS = 14
_DELAYED = PEAKS + STRETCHES
_TIMES = _DELAYED + MOST_WIDTH
STATE_FIELDS = _TIMES + MOST_WIDTH

_ALERT_SAMPLES = 384
"""For this long after an offence, less evidence is needed: it only prolongs an alarm, and raises no new one."""
_ALERT_SHARE = 0.6
_LARGEST = 1e6
"""In spans of the channel. Beyond it, all values are equally odd."""

Change = tuple[int, int, int, float, float, float, float, float]
"""Row, track, phase, start, last, strength, and the oddest point beside its match, in spans."""


@kernel
def scan(
    times: Floats,
    pass_start: Bools,
    columns: Floats,
    layout: Ints,
    figures: Floats,
    libraries: Points,
    margin: float,
    states: Floats,
    recents: Points,
) -> list[Change]:
    changes: list[Change] = []
    scratch = np.empty(CHUNK, np.float32)
    for track in range(len(layout)):
        column, step, width = layout[track, COLUMN], layout[track, STEP], layout[track, WIDTH]
        library = libraries[layout[track, LIBRARY_FIRST] : layout[track, LIBRARY_END]]
        state, recent, floor = states[track], recents[track], figures[track, FLOOR]
        reference = max(state[PEAKS:_DELAYED].max(), figures[track, HABIT])
        for row in range(len(times)):
            if pass_start[row]:
                state[_SUM] = state[_COUNT] = 0
                if state[_RUN]:
                    _append(recent, state, BREAK)
                    state[_RUN] = 0
            value = (columns[column, row] - figures[track, ORIGIN]) / figures[track, SPAN]
            if np.isnan(value):
                continue
            if not state[_COUNT]:
                state[_POINT_TIME] = times[row]
            state[_SUM] += min(max(value, -_LARGEST), _LARGEST)
            state[_COUNT] += 1
            if state[_COUNT] < step:
                continue
            length = _append(recent, state, state[_SUM] / step)
            run = int(state[_RUN])
            state[_TIMES + run % width] = state[_POINT_TIME]
            state[_SUM] = state[_COUNT] = 0
            state[_RUN] = run = run + 1
            if run < width:
                continue

            windows = int(state[_WINDOWS])
            peak = PEAKS + (windows // layout[track, STRETCH]) % STRETCHES
            if windows % layout[track, STRETCH] == 0:
                state[peak] = 0
                reference = max(state[PEAKS:_DELAYED].max(), figures[track, HABIT])
            # A distance enters the reference a window late, so that an anomaly's first edge does not excuse the rest.
            delayed = _DELAYED + windows % width
            state[peak] = max(state[peak], state[delayed])
            reference = max(reference, state[delayed])
            state[_WINDOWS] += 1

            query, enough = recent[length - width : length], max(state[peak], reference / 2, floor / 8)
            if state[_ALERT] > 0:
                enough = min(enough, state[_ALERT_THRESHOLD])
            series, end = recent, max(length - 2 * width + 1, 0)
            hint = int(state[_HINT_RECENT]) + 1
            distance, at = nearest(query, series, np.int64(0), end, hint, enough, scratch)
            state[_HINT_RECENT] = at
            if distance > enough:
                library_end, hint = len(library) - width + 1, int(state[_HINT]) + 1
                learned = nearest(query, library, np.int64(0), library_end, hint, enough, scratch)
                state[_HINT] = learned[1]
                if learned[0] <= distance:
                    series, end, (distance, at) = library, library_end, learned
            threshold = np.hypot(margin * reference, floor)
            if distance > threshold:
                # A rare nominal event is never repeated exactly: allow as much as it differed from all the rest.
                rarity = nearest_other(series, at, width, end, np.int64(0), reference, scratch)[0]
                if rarity < FAR:
                    threshold = max(threshold, np.hypot(margin * rarity, floor))
            state[delayed] = distance
            is_judged = windows >= 2 * width
            if step == 1 and distance > threshold:
                # So short a window has no shape to speak of: it must go further, or faster, than the history did.
                is_new = False
                for place in range(width):
                    is_new |= not -floor <= query[place] <= figures[track, _HIGHEST] + floor
                    is_new |= abs(query[place] - query[max(place - 1, 0)]) > figures[track, _LARGEST_STEP] + floor
                is_judged &= is_new
            if is_judged and distance > threshold:
                if state[_ALERT] <= 0:
                    state[_ALERT_THRESHOLD] = _ALERT_SHARE * threshold
                state[_ALERT] = _ALERT_SAMPLES
            elif state[_ALERT] > 0:
                state[_ALERT] -= step
                threshold = state[_ALERT_THRESHOLD]

            phase, oddest = -1, 0
            if is_judged and distance > threshold:
                first = last = -1
                for place in range(width):
                    if abs(query[place] - series[at + place]) > abs(query[oddest] - series[at + oddest]):
                        oddest = place
                for place in range(width):
                    if 2 * abs(query[place] - series[at + place]) >= abs(query[oddest] - series[at + oddest]):
                        first, last = place if first < 0 else first, place
                ended = times[row] if last == width - 1 else state[_TIMES + (run + last + 1) % width]
                if not state[_REPORTED]:
                    phase, state[_START], state[_LAST] = 0, state[_TIMES + (run + first) % width], ended
                elif distance / threshold > 2 * state[_REPORTED]:
                    phase = 1
                if phase >= 0:
                    state[_REPORTED] = distance / threshold
                state[_LAST], state[_CALM] = max(state[_LAST], ended), 0
            elif state[_REPORTED]:
                state[_CALM] += 1
                if state[_CALM] >= width // 2:
                    phase, state[_REPORTED] = 2, 0
            if phase >= 0:
                seen, match = np.float64(query[oddest]), np.float64(series[at + oddest])
                changes.append((row, track, phase, state[_START], state[_LAST], state[_REPORTED], seen, match))
    return changes


@kernel
def _append(recent: Points, state: Floats, point: float) -> int:
    """Returns the new length. A full memory forgets its oldest quarter."""
    length = int(state[_LENGTH])
    if length == len(recent):
        dropped = len(recent) // 4
        length -= dropped
        for place in range(length):
            recent[place] = recent[place + dropped]
        state[_HINT_RECENT] -= dropped
    recent[length] = point
    state[_LENGTH] = length + 1
    return length + 1
