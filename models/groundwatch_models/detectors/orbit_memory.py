"""What a channel has read at each phase of the last few orbits, and the test that sets a sample against that."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.ledger import OWN, REPORTED, START, Edge, calm, edge_of, offend
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

_SECTORS, _VISITS = 24, 5
"""The orbit is cut into sectors. Each remembers its latest visits, of which one may be under way, and two days."""
_TODAY, _YESTERDAY = _VISITS, _VISITS + 1
_STEP_SECONDS, _VISIT_SECONDS = 10.0, 1800.0
_IN_A_ROW, _SAME_PHASE_DEGREES = 3, 2.0
_SHARE_A_DEGREE, _SHARE_AN_ECLIPSE, _MOST_SHARE = 0.015, 2.5, 0.5
"""How much of its span a channel may move with the beta angle, and with the relative length of the eclipses."""
_GRAZING_SECONDS, _GRAZING_DEGREES = 900.0, 45.0
"""Around midnight, the depth of so short an eclipse changes from orbit to orbit."""
_SLACK = 0.02
"""The share of its range by which a channel may pass yesterday's values, and still be as it was then."""
_LOW, _HIGH, _BETA, _LENGTH, _TIME, _FIELDS = range(6)
RANGE, SPAN, LIMIT, LARGEST, FLOOR, CEILING, ACCEPTED_AT = range(7)
"""A test's figures. Its span is how far a season may move it, and is 0 for jitter, which has no seasons.

So jitter has the history's most as its ceiling, however slowly it comes. The floor is a limit that no season scales.
"""
_LAST, _RUN, _SINCE, _LEAST, _SIDE, _PHASE, _NORMAL, _WORST, _SEEN, _SEEN_AT, _SWING, _MEMORY = range(OWN, OWN + 12)
FRESH = (*[0.0] * (_MEMORY - OWN), *[np.nan] * (_SECTORS * (_YESTERDAY + 1) * _FIELDS))


@kernel
def _band(memory: Floats, sector: int, time: float, season: Floats, is_known: bool) -> tuple[float, float, float]:
    """What earlier orbits have had in and beside this sector, or NaN; and by what share the season may move it."""
    low, high, visits, share = np.inf, -np.inf, _VISITS, 0.0
    for side in range(-1, 2):
        count, shares = 0, 0.0
        for place in range(_VISITS):
            visit = memory[(sector + side) % _SECTORS, place]
            if time - visit[_TIME] > _VISIT_SECONDS:
                low, high, count = min(low, visit[_LOW]), max(high, visit[_HIGH]), count + 1
                if side == 0:
                    shadow = abs(season[1] - visit[_LENGTH]) / max(season[1], visit[_LENGTH], 1)
                    shares += _SHARE_A_DEGREE * abs(season[0] - visit[_BETA]) + _SHARE_AN_ECLIPSE * shadow
        visits, share = min(visits, count), share + shares / max(count, 1)
    if visits < _VISITS - 2:
        return np.nan, np.nan, share
    # As eclipses begin or end, anything may happen for the first time.
    before = memory[sector, _YESTERDAY, _LENGTH]
    is_grazing = 0 < season[1] < _GRAZING_SECONDS and abs(season[2] - 180) < _GRAZING_DEGREES
    if is_grazing or share > _MOST_SHARE or abs(season[1] - before) > _MOST_SHARE * max(season[1], before):
        return (low, high, 1.0) if is_known else (np.nan, np.nan, share)
    return low, high, share


@kernel
def _swing(memory: Floats, time: float) -> float:
    """Over the orbits before this one."""
    low, high = np.inf, -np.inf
    for sector in range(_SECTORS):
        for place in range(_VISITS):
            if time - memory[sector, place, _TIME] > 2 * _VISIT_SECONDS:
                low, high = min(low, memory[sector, place, _LOW]), max(high, memory[sector, place, _HIGH])
    return max(high - low, 0.0)


@kernel
def _is_as_yesterday(memory: Floats, sector: int, value: float, side: float) -> bool:
    """Then it is the end of something that came too slowly to be seen, or it is one of the day's usual events."""
    for near in range(sector - 1, sector + 2):
        day = memory[near % _SECTORS, _YESTERDAY]
        if (side > 0 and value <= day[_HIGH]) or (side < 0 and value >= day[_LOW]):
            return True
    return False


@kernel
def _remember(visits: Floats, time: float, season: Floats, value: float) -> None:
    for first in (0, _TODAY):
        last, seconds = (_YESTERDAY, DAY_SECONDS) if first else (_VISITS - 1, _VISIT_SECONDS)
        if not abs(time - visits[first, _TIME]) <= seconds:
            for place in range(last, first, -1):
                for field in range(_FIELDS):
                    visits[place, field] = visits[place - 1, field]
            visits[first, _LOW], visits[first, _HIGH], visits[first, _TIME] = value, value, time
            visits[first, _BETA], visits[first, _LENGTH] = season[0], season[1]
        visits[first, _LOW], visits[first, _HIGH] = min(visits[first, _LOW], value), max(visits[first, _HIGH], value)


@kernel
def scan(times: Floats, calendar: Floats, values: Floats, figures: Floats, states: Floats, known: float) -> list[Edge]:
    """Each test's `LARGEST` excess is noted in its figures. An edge with NaN as expected says that the fault lasts.

    As eclipses of up to `known` seconds begin or end, the values move by no more than their span.
    """
    edges = []
    for test in range(len(states)):
        state, own = states[test], figures[test]
        memory = state[_MEMORY:].reshape(_SECTORS, _YESTERDAY + 1, _FIELDS)
        for row in range(len(times)):
            time, value, season = times[row], values[row, test], calendar[row]
            if np.isnan(value + season[2]) or 0 <= time - state[_LAST] < _STEP_SECONDS:
                continue
            sector = int(season[2] / 360 * _SECTORS) % _SECTORS
            if not 0 <= time - memory[sector, 0, _TIME] <= _VISIT_SECONDS:
                state[_SWING] = _swing(memory, time)
            is_known = season[1] <= known
            low, high, share = _band(memory, sector, time, season, is_known)
            widening = share * max(own[SPAN], state[_SWING], high - low)
            low, high = low - widening, high + widening
            # What swings more in this season than in any of the history also varies more.
            limit = max(own[LIMIT] * max(state[_SWING] / own[RANGE], 1), own[FLOOR])
            if is_known and high > own[CEILING]:
                low, high, limit = min(low, own[CEILING]), own[CEILING], own[LIMIT]
            _remember(memory[sector], time, season, value)
            side, state[_LAST] = 1.0 if value > high else -1.0 if value < low else 0.0, time
            edge = high if side > 0 else low
            excess = _sustained(state, time, side, abs(value - edge) if side else 0.0)
            is_news = excess > 0 and not _is_as_yesterday(memory, sector, value - side * _SLACK * own[RANGE], side)
            own[LARGEST] = np.fmax(own[LARGEST], excess * is_news + 0 * low)
            phase, is_open = -1, state[REPORTED] > 0
            if is_open and (state[START] <= own[ACCEPTED_AT] or excess * side * state[_SIDE] < -state[_WORST] / 2):
                phase = calm(state, time, 1)
            elif is_news and excess > limit and (not is_open or side == state[_SIDE]):
                if not is_open or (excess > state[_WORST] and time - state[START] < 3 * _VISIT_SECONDS):
                    state[_SIDE], state[_PHASE], state[_WORST] = side, season[2], excess
                    state[_NORMAL], state[_SEEN], state[_SEEN_AT] = edge, np.nan, time
                phase = offend(state, state[_SINCE], time, excess / limit)
            elif is_open and abs(season[2] - state[_PHASE]) < _SAME_PHASE_DEGREES:
                phase, edge = _revisit(state, time, value, min(limit, own[SPAN])), np.nan
            if phase >= 0:
                edges.append(edge_of(row, test, phase, state, value, edge))
            if phase == 2:
                # Or the orbits of the fault would make its end a fault too.
                memory[:, :_VISITS] = np.nan
    return edges


@kernel
def _sustained(state: Floats, time: float, side: float, excess: float) -> float:
    """The least excess of a few samples in a row on one side; 0 until there have been that many."""
    if side * state[_RUN] <= 0 or excess > 2 * state[_LEAST]:
        state[_RUN], state[_SINCE], state[_LEAST] = 0, time, excess
    state[_RUN], state[_LEAST] = state[_RUN] + side, min(state[_LEAST], excess)
    if abs(state[_RUN]) < _IN_A_ROW:
        return 0.0
    least, state[_RUN], state[_LEAST] = state[_LEAST], side, excess
    return least


@kernel
def _revisit(state: Floats, time: float, value: float, seasonal: float) -> int:
    """At the phase where it was worst, an orbit later. Its normal there goes along with the season's small steps."""
    if abs(time - state[_SEEN_AT]) <= _VISIT_SECONDS:
        return -1
    step, is_first = value - state[_SEEN], np.isnan(state[_SEEN])
    state[_NORMAL] += step if abs(step) < min(seasonal, state[_WORST] / 4) else 0.0
    state[_SEEN], state[_SEEN_AT] = value, time
    if (value - state[_NORMAL]) * state[_SIDE] < state[_WORST] / 3:
        return calm(state, time, 1)
    return 1 if is_first else -1
