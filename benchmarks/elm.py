"""GWO-ELM on the shuttle valve current (NASA, as distributed by E. Keogh), and what its search and scoring cost.

Run `python -m benchmarks.elm [--seeds N]`. The paper does not publish its inserted anomalies: ours are a stand-in.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.detection.harness import DATA
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.elm.grey_wolf import search_pack
from groundwatch_models.detectors.elm.inputs import LOOKBACK, NEAR_LAGS, design, forecast
from groundwatch_models.detectors.elm.machine import (
    ITERATIONS,
    PAPER_NODES,
    WOLVES,
    Pairs,
    Task,
    activations,
    pack_errors,
    search_layer,
    solve,
)
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings

ELM = DETECTORS["elm"]
TABLE_4 = {0.05: 0.9926, 0.075: 0.9796, 0.1: 0.973, 0.125: 0.9431, 0.15: 0.9333}
"""The paper's F-score by the share of anomalous samples."""
PAPER_SECONDS = 58.8
_WARM_UP = 32
_LEVEL, _LEEWAY, _MOST_REPLACED = 3.0, 1.5, 2
"""The interval is this many usual errors, plus this many times the last four samples' mean step."""
_SWING = 4.2
"""From the valve's resting current to its holding current."""


def normal_cycles() -> Floats:
    """TEK16 has the same four, so it is not read."""
    return np.loadtxt(DATA / "valve" / "TEK14.txt").reshape(5, 1000)[[0, 2, 3, 4]]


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


def flag(model: Plain, values: Floats, *, equation_13: bool = False) -> Bools:
    """The samples outside the interval around the detector's forecast, which replaces the first few as inputs."""
    (origin, span), gain, run = model["scales"][0], model["gains"][0], 0
    observed = np.pad((values - origin) / span, (LOOKBACK + 1, 0), mode="edge").astype(np.float32)
    shown, flagged, runs = observed.copy(), np.zeros(len(observed), bool), np.full(LOOKBACK + 1, LOOKBACK)
    for at in range(LOOKBACK + 1, len(observed)):
        past = shown[at - LOOKBACK - 1 : at]
        expected = past[-1] + forecast(design(past, runs, gain, model["layer"]), model["weights"][0])[0, 0] / gain
        width = _LEVEL * model["usual_errors"][0] + _LEEWAY * np.abs(np.diff(past[-5:])).mean()
        flagged[at] = abs(observed[at] - expected) > (model["mean_intervals"][0] if equation_13 else width)
        run = (run + 1) * flagged[at]
        if run > _MOST_REPLACED:
            shown[at - run + 1 : at] = observed[at - run + 1 : at]
        elif run:
            shown[at] = expected
    return flagged[LOOKBACK + 1 :]


def detection(cycles: Floats, seeds: int) -> None:
    rows: dict[str, list[list[float]]] = defaultdict(list)
    for seed in range(seeds):
        tested, others = cycles[seed % 4], np.delete(cycles, seed % 4, axis=0).reshape(-1, 1)
        samples, channels = prepare_history(Block(np.arange(3000.0), others, ("current",)), CleaningSettings())
        model, random = ELM.fit(samples, Context(channels, seed=seed)), np.random.default_rng(seed)
        cases = [*(insert(tested, share, 1, random) for share in TABLE_4), insert(tested, 0.1, 10, random)]
        for name, equation_13 in (("GWO-ELM", False), ("GWO-ELM, equation 13's width", True)):
            scores = [f_score(flag(model, values, equation_13=equation_13), truth) for values, truth in cases]
            rows[name].append([*scores, fmean(scores[:-1]), flag(model, tested, equation_13=equation_13).mean()])
    headings = [*(f"{share:.1%}" for share in TABLE_4), "bursts", "mean F", "clean FP"]
    print(f"{f'F-score, mean of {seeds} seeds':38}" + "".join(f"{heading:>9}" for heading in headings))
    print(f"{'the paper, on its own anomalies':38}" + "".join(f"{score:9.3f}" for score in TABLE_4.values()))
    for name, figures in rows.items():
        spread = np.std(figures, axis=0)[-2]
        print(f"{name:38}" + "".join(f"{mean:9.3f}" for mean in np.mean(figures, axis=0)) + f"  (F ± {spread:.3f})")


def pairs_of(values: Floats) -> Pairs:
    """As in the paper, the latest values foretell the next."""
    windows = sliding_window_view(values / _SWING, NEAR_LAGS + 1)
    return Pairs(windows[:, :-1], windows[:, -1:])


def gain_of_search(cycles: Floats) -> None:
    print("\nRMSE on a cycle that neither the fit nor the search has seen, in % of the swing; mean of the four")
    print("nodes  random weights  searched")
    for nodes in (2, 4, 6, 12, PAPER_NODES):
        errors = []
        for seed in range(4):
            tested, judged, *fitted = np.roll(cycles, seed, axis=0)
            task = Task(pairs_of(np.concatenate(fitted)), pairs_of(judged))
            drawn = np.random.default_rng(seed).uniform(-1, 1, (WOLVES, NEAR_LAGS + 1, nodes))
            layers = np.concatenate([drawn, search_layer([task], seed, nodes=nodes).best[None]])
            errors.append(100 * pack_errors(layers, Task(task.fitted, pairs_of(tested))))
        print(f"{nodes:5}{np.mean(errors, axis=0)[:-1].mean():16.2f}{np.mean(errors, axis=0)[-1]:10.2f}")


def looped_search(task: Task) -> None:
    """The same search, with each wolf's machine built, solved and judged by itself."""

    def error(wolf: Floats) -> float:
        layer = wolf.reshape(NEAR_LAGS + 1, PAPER_NODES)
        weights = solve(activations(layer, task.fitted.inputs), task.fitted.targets)
        return float(np.sqrt(np.mean((activations(layer, task.judged.inputs) @ weights - task.judged.targets) ** 2)))

    random = np.random.default_rng(0)
    pack = random.uniform(-1, 1, (WOLVES, (NEAR_LAGS + 1) * PAPER_NODES))
    search_pack(lambda wolves: np.array([error(wolf) for wolf in wolves]), pack, ITERATIONS, random)


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def search_cost(cycles: Floats) -> None:
    values = np.resize(cycles, 5000)
    task = Task(pairs_of(values[:3500]), pairs_of(values[3500:]))
    print(f"\nSearch on 5,000 samples, {PAPER_NODES} nodes, {WOLVES} wolves, {ITERATIONS} iterations (CPU seconds)")
    print(f"  batched                 {cpu_seconds(lambda: search_layer([task], 0)):6.1f}")
    print(f"  a loop over wolves      {cpu_seconds(lambda: looped_search(task)):6.1f}")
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
    model = ELM.fit(samples, context)
    detector = ELM.start(model, context)
    detector.process(samples[:1])
    singles = [samples[row : row + 1] for row in range(1, 1001)]
    print(f"\nThe detector on {width} channels of {frames:,} samples with a cycle (CPU time)")
    print(f"  training    {cpu_seconds(lambda: ELM.fit(samples, context)):.2f} s")
    print(f"  retraining  {cpu_seconds(lambda: ELM.fit(samples, context, model)):.2f} s")
    print(f"  one frame   {cpu_seconds(lambda: [detector.process(one) for one in singles]) * 1000:.0f} µs")
    print(f"  in bulk     {cpu_seconds(lambda: detector.process(samples)) / values.size * 1e9:.0f} ns a value")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds, cycles = parser.parse_args().seeds, normal_cycles()
    detection(cycles, seeds)
    gain_of_search(cycles)
    search_cost(cycles)
    detector_cost()


if __name__ == "__main__":
    main()
