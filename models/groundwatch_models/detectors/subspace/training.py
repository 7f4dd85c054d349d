"""Learns a model from history, and brings it up to date after each pass."""

from dataclasses import replace
from functools import partial

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.base.threads import in_threads
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detection.states import NewStates, keeps_changing
from groundwatch_models.detectors.subspace.grid import Grid, subspace_of, usual_range
from groundwatch_models.detectors.subspace.index import GridIndex
from groundwatch_models.detectors.subspace.offline import Memory, accumulate, count_points, pass_starts
from groundwatch_models.detectors.subspace.search import find_relations, to_bins
from groundwatch_models.detectors.subspace.settings import SubspaceSettings
from groundwatch_models.detectors.subspace.thresholds import FOLDS, calibrate
from groundwatch_models.telemetry import Channel, Kind, Samples

LEAST_SAMPLES = 100
_SEARCH_ROWS = 2000
_LOOSEST_RELATION = 0.7
"""A relation that held-out history strays from by more spans than this could never ring."""
_ANY_DISTANCE = 1e-3


def fit(history: Samples, context: Context) -> Plain:
    settings = context.settings(SubspaceSettings)
    if len(history) < LEAST_SAMPLES:
        raise NotReady(have=len(history), need=LEAST_SAMPLES)
    measured, states, skipped = _sort_targets(history, context)
    if not measured and not states:
        raise NotReady(f"no target channel has {LEAST_SAMPLES} samples and values that can be learned")
    model = {
        "decision": settings.decision,
        "lasting": settings.memory == "lasting",
        "states": NewStates.fit(states),
        "skipped": skipped,
    }
    if not measured:
        return model
    partners = [c for c in (*states, *context.inputs()) if c.kind is not Kind.CONSTANT and _enough(history, c)]
    return model | _fit_grid(history, context, measured, partners)


def refresh(model: Plain, recent: Samples, context: Context) -> Plain:
    if "grid" not in model or not len(recent):
        return model
    grid, memory = Grid(**model["grid"]), Memory(**model["memory"])
    values = recent.filled_of(grid.channels)
    # Judged against the cells as they were, so that a fault cannot creep in over the passes of one call.
    explained = np.ones((len(values), len(grid)), bool)
    if model["lasting"]:
        within = GridIndex(grid, memory.cells(grid)[0], clamp=True).distances(values) <= model["drift"]
        explained = within & (within[:, grid.axes] | (grid.axes < 0)).all(axis=2)
    starts = pass_starts(recent.times, recent.pass_start, context.settings(SubspaceSettings).pass_seconds)
    # A backlog of passes is taken in one round, to bound the cost of a call.
    if ((seen := grid.locate(values)) >= 0).any():
        memory = memory.after_pass(grid, seen, explained, len(starts), lasting=model["lasting"])
    return model | {"memory": memory.to_plain()}


def _enough(history: Samples, channel: Channel) -> bool:
    return int(np.isfinite(history.values_of([channel.name])).sum()) >= LEAST_SAMPLES


def _sort_targets(history: Samples, context: Context) -> tuple[list[Channel], list[Channel], dict[str, str]]:
    """The targets that are judged by distance, those judged by their list of values, and the rest with the reason."""
    measured, states, skipped = [], [], {}
    for channel in context.targets():
        if not _enough(history, channel):
            skipped[channel.name] = f"fewer than {LEAST_SAMPLES} samples"
        elif channel.kind is Kind.CONTINUOUS and channel.high - channel.low <= channel.resolution:
            # A reading that only ever flickered between two values is as good as a constant.
            states.append(replace(channel, states=tuple(sorted({channel.low, channel.high}))))
        elif not channel.states:
            measured.append(channel)
        elif not keeps_changing(history.raw_of([channel.name])[:, 0]):
            states.append(channel)
        elif channel.is_text:
            skipped[channel.name] = "it kept showing new texts throughout its history"
        else:
            measured.append(channel)
    return measured, states, skipped


def _fit_grid(history: Samples, context: Context, measured: list[Channel], partners: list[Channel]) -> Plain:
    settings = context.settings(SubspaceSettings)
    channels = measured + partners
    values = history.filled_of([channel.name for channel in channels])
    ranges = np.array([usual_range(column, channel) for column, channel in zip(values.T, channels, strict=True)])
    # Drawn at random, as every nth row could keep step with an orbit.
    rows = np.sort(np.random.default_rng(context.seed).permutation(len(values))[:_SEARCH_ROWS])
    sample = values[rows]
    scaled = (sample - ranges[:, 0]) / ranges[:, 1]
    scaled[:, [channel.kind is Kind.COUNTER for channel in channels]] = np.nan
    relations = find_relations(to_bins(scaled), np.arange(len(channels)) < len(measured))
    grid = Grid.lay_out(channels, ranges, sample, relations, fine=settings.decision == "paper")

    folds = np.array_split(values, FOLDS)
    keys, counts = zip(*in_threads(partial(count_points, grid), folds), strict=True)
    far, near = calibrate(grid, folds, keys, history.days, context.false_alarms_per_day)
    points, weights, _ = accumulate(np.concatenate(keys), np.concatenate(counts))
    passes = len(pass_starts(history.times, history.pass_start, settings.pass_seconds))
    lasting = settings.memory == "lasting"
    memory = Memory.of_history(grid, points, weights, passes, lasting=lasting)

    # The paper keeps a relation only if it has a cluster centre.
    useful = np.bincount(subspace_of(memory.keys[memory.clustered]), minlength=len(grid)) > 0
    if settings.decision == "calibrated":
        useful &= near <= _LOOSEST_RELATION
    kept = useful | (grid.dimensions == 1)
    grid, points, rows = grid.keep(kept, points)
    limits = np.full((2, len(grid)), _ANY_DISTANCE) if settings.decision == "paper" else (far[kept], near[kept])
    return {
        "grid": grid.to_plain(),
        "measured": len(measured),
        "memory": Memory.of_history(grid, points, weights[rows], passes, lasting=lasting).to_plain(),
        "far": limits[0],
        "near": limits[1],
        "drift": near[kept],
    }
