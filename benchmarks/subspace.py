"""The subspace detector on simulated streams: the paper's DS0, the rules that replace the paper's, and speed.

Exits with 1 if it finds under 95% of DS0's point anomalies, or if its offline phase is slower than DBSCAN.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from time import process_time
from typing import Any

import numpy as np
from sklearn.cluster import DBSCAN

from groundwatch_models.base.serialization import dumps
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.detectors.subspace.detector import Subspace
from groundwatch_models.detectors.subspace.grid import Grid
from groundwatch_models.detectors.subspace.index import GridIndex
from groundwatch_models.detectors.subspace.offline import Memory
from groundwatch_models.detectors.subspace.settings import SubspaceSettings
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule
from groundwatch_models.telemetry.samples import Samples

SUBSPACE = DETECTORS["subspace"]
PASS = 100
PASSES = 6000
PASSES_A_STAGE = 82
HOMES = np.array([[0.25, 0.3], [0.7, 0.75], [0.75, 0.2]])
SPREAD = 0.015
PAPER = SubspaceSettings(decision="paper", memory="paper")


def as_samples(values: Floats, settings: SubspaceSettings) -> tuple[Samples, Context]:
    """Passes of 100 frames, 90 minutes apart. Wild points stay in: they are what is being looked for."""
    rows = np.arange(len(values))
    names = tuple(f"x{column}" for column in range(values.shape[1]))
    block = Block(1.6e9 + rows % PASS + rows // PASS * 5400.0, values, names)
    samples, channels = prepare_history(block, CleaningSettings(), rule=lambda _name: ChannelRule())
    return replace(samples, values=values, filled=values), Context(channels, sections=[settings])


def drifting_stream(passes: int, scattered: float, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """One, two, then three Gaussian clusters that move after every pass, among points scattered over the square."""
    number = np.arange(passes * PASS) // PASS
    member = rng.integers(1 + number // PASSES_A_STAGE % 3)
    angle = number / 80 + 2 * member
    values = HOMES[member] + 0.1 * np.column_stack([np.cos(angle), np.sin(angle)])
    values += rng.normal(0, SPREAD, values.shape)
    stray = rng.random(len(values)) < scattered
    values[stray] = rng.random((stray.sum(), 2))
    return values, stray


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = process_time()
    return function(*arguments), process_time() - start


def paper_stream() -> bool:
    """Each pass is judged by the lists that the passes before it left, and then clustered."""
    rng = np.random.default_rng(0)
    history, context = as_samples(drifting_stream(3 * PASSES_A_STAGE, 0.1, rng)[0], PAPER)
    values, stray = drifting_stream(PASSES, 0.1, rng)
    live, _ = as_samples(values, PAPER)
    model = SUBSPACE.fit(history, context)
    SUBSPACE.start(model, context).process(history[:PASS])
    warned, online, offline, peer = [], 0.0, 0.0, 0.0
    dbscan = DBSCAN(eps=model["grid"]["widths"][-1, 0], min_samples=3)
    for start in range(0, len(values), PASS):
        recent = live[start : start + PASS]
        grid = Grid(**model["grid"])
        index = GridIndex(grid, Memory(**model["memory"]).cells(grid)[0], clamp=False)
        distances, seconds = timed(index.distances, recent.values)
        warned.append((distances > 0).any(axis=1))
        online += seconds
        model, seconds = timed(Subspace.refresh, model, recent, context)
        offline += seconds
        # The same points as the paper's decay keeps: this pass and the three before it.
        peer += timed(dbscan.fit, values[max(start - 3 * PASS, 0) : start + PASS])[1]
    flagged = np.concatenate(warned)
    found = flagged[stray].mean()
    print(f"DS0, {len(values):,} points, the paper's rules")
    print(f"  point anomalies found     {found:.1%}  (paper: 95%)")
    print(f"  cluster points warned of  {flagged[~stray].mean():.1%}")
    print(f"  online index              {len(values) / online:,.0f} points a second  (paper: 10,000)")
    print(f"  offline phase, a pass     {offline / PASSES * 1e3:.2f} ms; DBSCAN {peer / PASSES * 1e3:.2f} ms")
    return found >= 0.95 and offline < peer


def compare_rules() -> None:
    """Two modes and a rare third. 60 nominal passes follow, with the rare mode back in the last; then a fault."""
    rng = np.random.default_rng(1)
    values = HOMES[rng.integers(2, size=180 * PASS)]
    for number in (10, 40, 60, 90, 159):
        values[number * PASS : number * PASS + 20] = HOMES[2]
    values[160 * PASS :] = [0.25, 0.75]
    values += rng.normal(0, SPREAD, values.shape)
    print("\ndecision    memory   nominal passes that ring  rare mode rings  fault's passes that ring")
    for decision, memory in product(("calibrated", "paper"), ("lasting", "paper")):
        settings = SubspaceSettings.model_validate({"decision": decision, "memory": memory})
        history, context = as_samples(values[: 100 * PASS], settings)
        live, _ = as_samples(values[100 * PASS :], settings)
        model, rings = SUBSPACE.fit(history, context), []
        for start in range(0, len(live), PASS):
            recent = live[start : start + PASS]
            rings.append(
                any(finding.phase is Phase.OPENED for finding in SUBSPACE.start(model, context).process(recent))
            )
            model = Subspace.refresh(model, recent, context)
        nominal, rare, fault = f"{sum(rings[:59])} of 59", "yes" if rings[59] else "no", f"{sum(rings[60:])} of 20"
        print(f"{decision:<12}{memory:<9}{nominal:<26}{rare:<17}{fault}")


def speed() -> None:
    """Channels in families of five that follow one orbital signal."""
    print("\nchannels  subspaces  fit s  model kB  µs a frame  µs a call of one frame  refresh ms")
    for count in (43, 200, 500):
        rng = np.random.default_rng(count)
        signals = np.sin(np.arange(20_000)[:, None] / rng.uniform(5, 30, count // 5 + 1))
        values = signals[:, np.arange(count) // 5] + rng.normal(0, 0.05, (len(signals), count))
        samples, context = as_samples(values, SubspaceSettings())
        model, fit = timed(SUBSPACE.fit, samples[:5000], context)
        detector, live = SUBSPACE.start(model, context), samples[5000:]
        bulk = timed(detector.process, live)[1] / len(live)
        single = np.mean([timed(detector.process, live[row : row + 1])[1] for row in range(500)])
        refresh = np.mean([timed(Subspace.refresh, model, live[:PASS], context)[1] for _ in range(5)])
        subspaces, size = len(Grid(**model["grid"])), len(dumps("model", 1, model)) / 1e3
        print(f"{count:<10}{subspaces:<11}{fit:<7.2f}{size:<10.0f}", end="")
        print(f"{bulk * 1e6:<12.2f}{single * 1e6:<24.0f}{refresh * 1e3:.0f}")


if __name__ == "__main__":
    passed = paper_stream()
    compare_rules()
    speed()
    sys.exit(0 if passed else 1)
