"""Decides which channels an offending window is about.

One faulty channel breaks every relation that it is in. So the channel whose shift explains most of the window is
taken out, and the rest are tested without it, for as long as single shifts explain anything. What is left over is
a joint shift of the group.
"""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.lda.discriminant import inputs_share, load, loosen, project, temper
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS, Windows
from groundwatch_models.telemetry import Floats, Ints

CALM = 0.7
"""A strength under which an open test may close."""
MARGIN = 16.0
"""A lead in z² that settles the blame: a likelihood ratio of 3,000."""
TWINS = 0.95
"""Two shifts that explain each other this well cannot be told apart by waiting."""

_LEAST_Z = 3.0
_LEAST_SHARE = 0.3
_URGENT = 3.0
_PATIENCE = 2 * int(WINDOW_STEPS[-1])


class Blame:
    """Remembers who is blamed, so that one fault does not hop between channels that explain it equally well."""

    def __init__(self, precisions: Floats, groups: Groups, thresholds: Floats) -> None:
        self._model = (precisions, groups.members, groups.targets, groups.sizes, thresholds)
        width = groups.members.shape[1]
        self._scratch = (np.empty((width, width)), np.empty(width), np.empty(width))
        self._blamed = np.zeros(int(groups.targets.sum()), np.int64)
        self._waited = np.zeros(len(groups.sizes), np.int64)

    def assign(self, windows: Windows, factors: Floats, strengths: Floats) -> None:
        """Lower, in place, the strength of each test that another channel explains. 1 neither opens nor closes.

        `factors` multiply the thresholds, by step and test; the strengths already allow for them.
        """
        state = (self._blamed, self._waited)
        _assign(windows.means, windows.doubts, factors, *self._model, *self._scratch, *state, strengths)

    def save(self) -> Plain:
        return {"blamed": self._blamed, "waited": self._waited}

    def restore(self, state: Plain) -> None:
        self._blamed, self._waited = state["blamed"].copy(), state["waited"].copy()


@kernel
def choose(precision: Floats, members: Ints, targets: int, z: Floats, blamed: Ints) -> tuple[int, bool]:
    """The member whose shift explains most (-1 if none is seen), and whether no rival could overtake it."""
    best, most = -1, 0.0
    for member in range(targets):
        if z[member] * z[member] > most:
            best, most = member, z[member] * z[member]
    if best < 0 or blamed[members[best]]:
        return best, True
    settled = True
    for rival in range(targets):
        explained = z[rival] * z[rival]
        if blamed[members[rival]] and explained > most / 2:
            return rival, True
        if rival != best and explained > most - MARGIN:
            link = precision[rival, best]
            settled &= link * link > TWINS * precision[rival, rival] * precision[best, best]
    return best, settled


@kernel
def _peel(
    precision: Floats,
    members: Ints,
    size: int,
    targets: int,
    means: Floats,
    nominal: float,
    limits: Floats,
    blamed: Ints,
    patient: bool,
    z: Floats,
    strengths: Floats,
) -> tuple[float, bool]:
    """Set the strengths of one group's targets in one window. Returns the J that is left, and whether blame is open."""
    unsettled = after_known = False
    while True:
        separation = project(precision, members, size, means, z)
        left = abs(separation - nominal)
        best, settled = choose(precision, members, targets, z, blamed)
        if best < 0 or abs(z[best]) < _LEAST_Z or z[best] * z[best] < _LEAST_SHARE * left:
            break
        channel = members[best]
        strength = abs(temper(z[best], separation, size)) / limits[best]
        # A second fault in the group neither hides behind a known one nor closes it.
        if not after_known and strength > strengths[channel]:
            strength = strengths[channel]
        after_known = blamed[channel] > 0
        if after_known and strength < 1:
            strength = min(abs(z[best]) / limits[best], 1.0)
        if not settled and 1 < strength < _URGENT:
            unsettled = True
            strength = 1.0 if patient else strength
        strengths[channel] = strength
        loosen(precision, size, best, np.inf)
    for member in range(targets):
        channel, strength = members[member], min(abs(z[member]) / limits[member], 1.0)
        if z[member] == z[member] and (blamed[channel] or strength < strengths[channel]):
            strengths[channel] = strength
    return left, unsettled


@kernel
def _assign(
    means: Floats,
    doubts: Floats,
    factors: Floats,
    precisions: Floats,
    members: Ints,
    targets: Ints,
    sizes: Ints,
    thresholds: Floats,
    precision: Floats,
    z: Floats,
    limits: Floats,
    blamed: Ints,
    waited: Ints,
    strengths: Floats,
) -> None:
    for step in range(means.shape[0]):
        for group in range(len(sizes)):
            own, size, count, joint = members[group], sizes[group], targets[group], len(blamed) + group
            patient, waiting = waited[group] < _PATIENCE, False
            for length in range(means.shape[1] if count > 1 else 0):
                offends = strengths[step, length, joint] > CALM
                for member in range(count):
                    offends |= strengths[step, length, own[member]] > CALM or blamed[own[member]] > 0
                if not offends:
                    continue
                mean, doubt, strength = means[step, length], doubts[step, length], strengths[step, length]
                for member in range(count):
                    limits[member] = thresholds[length, own[member]] * factors[step, own[member]]
                load(precisions[length, group], own, size, doubt, precision)
                nominal = inputs_share(precision, own, size, count, mean, z)
                load(precisions[length, group], own, size, doubt, precision)
                left, unsettled = _peel(
                    precision, own, size, count, mean, nominal, limits, blamed, patient, z, strength
                )
                waiting |= unsettled
                unexplained = np.sqrt(left) / (thresholds[length, joint] * factors[step, joint])
                strength[joint] = unexplained if unexplained < strength[joint] else strength[joint]
            waited[group] = waited[group] + 1 if waiting else max(waited[group] - 1, 0)
            for member in range(count):
                channel, offends = own[member], False
                for length in range(means.shape[1]):
                    offends |= strengths[step, length, channel] > (CALM if blamed[channel] else 1.0)
                blamed[channel] = offends
