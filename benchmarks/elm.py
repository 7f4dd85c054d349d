"""GWO-ELM on the shuttle valve current (NASA, as distributed by E. Keogh), and what its search and scoring cost.

Run `python -m benchmarks.elm [--seeds N]`. The paper does not publish its inserted anomalies: ours are a stand-in.
"""

import argparse
import os
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from groundwatch_models.detection.naive_forecasts import root_mean_square
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.elm.detector import GwoElm
from groundwatch_models.detectors.elm.forecaster import ChannelForecaster, mean_interval, teach
from groundwatch_models.detectors.elm.grey_wolf import search_pack
from groundwatch_models.detectors.elm.machine import (
    ITERATIONS,
    NODES,
    WOLVES,
    Pairs,
    Task,
    activations,
    search_layer,
    solve,
)
from groundwatch_models.detectors.elm.points import to_points
from groundwatch_models.detectors.elm.records import INPUTS, STATE, blank
from groundwatch_models.detectors.elm.training_set import TrainingSet, prepare_examples
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings

TABLE_4 = {0.05: 0.9926, 0.075: 0.9796, 0.1: 0.973, 0.125: 0.9431, 0.15: 0.9333}
"""The paper's F-score by the share of anomalous samples."""
PAPER_SECONDS = 58.8
_WARM_UP = 32
_SWING = 4.2
"""From the valve's resting current to its holding current."""


def normal_cycles() -> Floats:
    """TEK16 has the same four, so it is not read."""
    folder = Path(os.environ.get("GROUNDWATCH_DATA", "../shared/data"))
    return np.loadtxt(folder / "valve" / "TEK14.txt").reshape(5, 1000)[[0, 2, 3, 4]]


def one_step_training_set(values: Floats) -> TrainingSet:
    training_set = prepare_examples(np.arange(float(len(values))), values, cadence=1.0, horizon=1, period=None)
    assert training_set
    return training_set


def insert(cycle: Floats, share: float, length: int, random: np.random.Generator) -> tuple[Floats, Bools]:
    """Moves stretches of this length, at random places, up or down by 10 to 50% of the swing."""
    count = round(share * len(cycle) / length)
    offsets = np.zeros(len(cycle))
    for start in random.choice(np.arange(_WARM_UP, len(cycle) - length + 1, length), count, replace=False):
        offsets[start : start + length] = random.choice([-1, 1]) * random.uniform(0.1, 0.5) * _SWING
    return cycle + offsets, offsets != 0


def f_score(flagged: Bools, truth: Bools) -> float:
    """Equation 17, sample by sample."""
    return float(2 * (flagged & truth).sum() / (flagged.sum() + truth.sum()))


def judge(
    forecaster: ChannelForecaster, layer: Floats, values: Floats, *, equation_13: bool = False
) -> tuple[Bools, Floats]:
    """Which samples lie outside their interval, and the errors as shares of the range."""
    points = to_points(np.arange(float(len(values))), values, forecaster.form, blank(STATE))
    trace = forecaster.trace(points, layer)
    errors, widths = points.values - trace.expected, trace.widths
    if equation_13:
        low, high = mean_interval(trace.expected[_WARM_UP:])
        widths = np.full(len(values), (high - low) / 2)
    return np.abs(errors) > widths, errors


def detection(cycles: Floats, seeds: int) -> None:
    rows: dict[str, list[list[float]]] = defaultdict(list)
    for seed in range(seeds):
        tested = cycles[seed % 4]
        training_set = one_step_training_set(np.delete(cycles, seed % 4, axis=0).ravel())
        task, random = training_set.ordinary(), np.random.default_rng(seed)
        searched, drawn = search_layer([task], seed).best, random.uniform(-1, 1, (INPUTS + 1, NODES))
        on_training = search_layer([Task(task.fitted, task.fitted)], seed).best
        machines = {
            "GWO-ELM": (teach(training_set, searched)[0], searched, False),
            "ELM, random weights": (teach(training_set, drawn)[0], drawn, False),
            "GWO-ELM, training fitness, no ridge": (
                teach(training_set, on_training, ridges=(0,))[0],
                on_training,
                False,
            ),
            "GWO-ELM, equation 13's width": (teach(training_set, searched)[0], searched, True),
        }
        cases = [*(insert(tested, share, 1, random) for share in TABLE_4), insert(tested, 0.1, 10, random)]
        for name, (forecaster, layer, equation_13) in machines.items():
            run = partial(judge, forecaster, layer, equation_13=equation_13)
            flagged, errors = run(tested)
            scores = [f_score(run(values)[0], truth) for values, truth in cases]
            rows[name].append([*scores, fmean(scores[:-1]), flagged[_WARM_UP:].mean(), root_mean_square(errors)])
    headings = [*(f"{share:.1%}" for share in TABLE_4), "bursts", "mean F", "clean FP", "RMSE"]
    print(f"{f'F-score, mean of {seeds} seeds':38}" + "".join(f"{heading:>9}" for heading in headings))
    print(f"{'the paper, on its own anomalies':38}" + "".join(f"{score:9.3f}" for score in TABLE_4.values()))
    for name, figures in rows.items():
        spread = np.std(figures, axis=0)[-3]
        print(f"{name:38}" + "".join(f"{mean:9.3f}" for mean in np.mean(figures, axis=0)) + f"  (F ± {spread:.3f})")


def looped_search(task: Task, ridge: float) -> None:
    """The same search, with each wolf's machine built, solved and judged by itself."""

    def error(wolf: Floats) -> float:
        layer = wolf.reshape(INPUTS + 1, NODES)
        weights = solve(activations(layer, task.fitted.inputs), task.fitted.targets, ridge)
        return root_mean_square(activations(layer, task.judged.inputs) @ weights - task.judged.targets)

    random = np.random.default_rng(0)
    pack = random.uniform(-1, 1, (WOLVES, (INPUTS + 1) * NODES))
    search_pack(lambda wolves: np.array([error(wolf) for wolf in wolves]), pack, ITERATIONS, random)


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def search_cost(cycles: Floats) -> None:
    inputs, targets = (np.concatenate(part) for part in zip(*one_step_training_set(cycles.ravel()).task, strict=True))
    inputs, targets = np.resize(inputs, (5000, INPUTS)), np.resize(targets, (5000, 1))
    task = Task(Pairs(inputs[:3500], targets[:3500]), Pairs(inputs[3500:], targets[3500:]))
    print(f"\nSearch on 5,000 samples, {NODES} nodes, {WOLVES} wolves, {ITERATIONS} iterations (CPU seconds)")
    print(f"  batched                 {cpu_seconds(lambda: search_layer([task], 0)):6.1f}")
    print(f"  loop, ridge solve       {cpu_seconds(lambda: looped_search(task, 1e-5)):6.1f}")
    print(f"  loop, pseudo-inverse    {cpu_seconds(lambda: looped_search(task, 0)):6.1f}")
    print(f"  the paper (MATLAB, i5)  {PAPER_SECONDS:6.1f}")


def detector_cost(frames: int = 30_000, width: int = 43) -> None:
    random = np.random.default_rng(0)
    turns = np.arange(frames)[:, None] / 90 + random.random(width)
    values = np.sin(2 * np.pi * turns) + random.normal(0, 0.05, turns.shape)
    block = Block(
        60 * np.arange(frames, dtype=np.float64), values, tuple(f"channel {column}" for column in range(width))
    )
    samples, channels = prepare_history(block, CleaningSettings())
    context = Context(channels)
    model = GwoElm.fit(samples, context)
    detector = GwoElm(model, context)
    detector.process(samples[:1])
    singles = [samples[row : row + 1] for row in range(1, 1001)]
    print(f"\nThe detector on {width} channels of {frames:,} samples with a cycle (CPU time)")
    print(f"  training    {cpu_seconds(lambda: GwoElm.fit(samples, context)):.2f} s")
    print(f"  retraining  {cpu_seconds(lambda: GwoElm.fit(samples, context, model)):.2f} s")
    print(f"  one frame   {cpu_seconds(lambda: [detector.process(one) for one in singles]) * 1000:.0f} µs")
    print(f"  in bulk     {cpu_seconds(lambda: detector.process(samples)) / values.size * 1e9:.0f} ns a value")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds, cycles = parser.parse_args().seeds, normal_cycles()
    detection(cycles, seeds)
    search_cost(cycles)
    detector_cost()


if __name__ == "__main__":
    main()
