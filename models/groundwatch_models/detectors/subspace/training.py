"""Learns a model from history, and brings it up to date after each pass."""

from dataclasses import replace

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.base.threads import in_threads
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detection.resets import FirstResets
from groundwatch_models.detection.scores import folds
from groundwatch_models.detection.states import NewStates, keeps_changing
from groundwatch_models.detectors.subspace.grid import Grid, cell_of, subspace_of, usual_range
from groundwatch_models.detectors.subspace.index import NEAR, GridIndex
from groundwatch_models.detectors.subspace.offline import Memory, count_points, pass_starts
from groundwatch_models.detectors.subspace.search import find_relations, to_bins
from groundwatch_models.detectors.subspace.settings import SubspaceSettings
from groundwatch_models.telemetry import Channel, Ints, Kind, Samples

LEAST_SAMPLES = 100
_SEARCH_ROWS = 2000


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
        "resets": FirstResets.fit(history, context),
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
        within = GridIndex(grid, memory.cells(grid)[0], clamp=True).distances(values) <= NEAR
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

    points, weights = count_points(grid, values)
    passes = len(pass_starts(history.times, history.pass_start, settings.pass_seconds))
    lasting = settings.memory == "lasting"
    memory = Memory.of_history(grid, points, weights, passes, lasting=lasting)
    # The paper keeps a relation only if it has a cluster centre.
    has_centre = np.bincount(subspace_of(memory.keys[memory.clustered]), minlength=len(grid)) > 0
    grid, points, rows = grid.keep(has_centre | (grid.dimensions == 1), points)
    memory = Memory.of_history(grid, points, weights[rows], passes, lasting=lasting)
    return {"grid": grid.to_plain(), "measured": len(measured), "memory": memory.to_plain()}


def held_out_cells(model: Plain, history: Samples) -> list[Ints]:
    """For each fold of the history, the cells of the others."""
    grid = Grid(**model["grid"])
    values = history.filled_of(grid.channels)
    cells = in_threads(lambda fold: np.unique(cell_of(count_points(grid, values[fold])[0])), folds(len(values)))
    return [np.unique(np.concatenate(cells[:fold] + cells[fold + 1 :])) for fold in range(len(cells))]
