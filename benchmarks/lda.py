"""Dynamic LDA on the paper's simulation: its Table 2, the default rule beside it, and the cost of scoring.

Run `python -m benchmarks.lda [--seeds N]`.
"""

import argparse
import time
from collections.abc import Sequence
from typing import Literal

import numpy as np
from sklearn.decomposition import PCA

from benchmarks.lda_system import FAULTS, Run, nominal, simulate
from groundwatch.config.alarms import AlarmSettings
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.base import serialization
from groundwatch_models.detection.decider import Calibrated
from groundwatch_models.detection.protocol import Context, Detector, Finding, Phase
from groundwatch_models.detectors.lda.paper import judge_window
from groundwatch_models.detectors.lda.settings import LdaSettings
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.samples import DAY_SECONDS, Samples

LDA = DETECTORS["lda"]
TABLE_2 = {"f1": (88.66, 4.95), "f2": (99.47, 4.86), "f3": (99.96, 5.07)}
_WINDOW, _STEP = 300, 100
_BUDGET = AlarmSettings().false_alarms_per_day
"""All of the default budget, as under `replay --detectors lda`."""


def prepare(
    history: Block, live: Block, rule: Literal["long_run", "paper"] = "long_run"
) -> tuple[Detector | Calibrated, Samples]:
    samples, channels = prepare_history(history, CleaningSettings())
    context = Context(channels, false_alarms_per_day=_BUDGET, sections=[LdaSettings(rule=rule)])
    detector = LDA.start(LDA.fit(samples, context), context)
    return detector, Conditioner(channels, CleaningSettings()).process(live)


def flagged(findings: Sequence[Finding], times: Floats) -> Bools:
    """Which times lie from the start of a finding to its last offence, or to the end if it never closes."""
    spans = {(f.key, f.start): f.last if f.phase is Phase.CLOSED else np.inf for f in findings}
    covered = np.zeros(len(times), bool)
    for (_, start), last in spans.items():
        covered |= (start <= times) & (times <= last)
    return covered


def window_rates(run: Run) -> tuple[float, float]:
    """The paper's measure: the shares of its last and first 300 windows that its rule calls faulty."""
    centre, scale = run.history.values.mean(axis=0), run.history.values.std(axis=0)
    scatter, scores = np.corrcoef(run.history.values, rowvar=False), (run.live.values - centre) / scale
    starts = range(0, len(scores) - _WINDOW + 1, _STEP)
    before, after = np.array_split([judge_window(scores[s : s + _WINDOW], scatter)[0] > 1 for s in starts], 2)
    return after.mean(), before.mean()


def time_rates(run: Run, rule: Literal["long_run", "paper"]) -> tuple[float, float, bool, float]:
    """The shares of time flagged after and before the fault, whether x7 is blamed most, and the delay in frames."""
    detector, live = prepare(run.history, run.live, rule)
    findings = detector.process(live)
    covered, faulty = flagged(findings, live.times), live.times >= run.fault_start
    strongest = max(findings, key=lambda finding: finding.strength, default=None)
    delay = next((f.row - np.argmax(faulty) for f in findings if f.channels and faulty[f.row]), np.nan)
    return covered[faulty].mean(), covered[~faulty].mean(), bool(strongest and strongest.channels[0] == "x7"), delay


def compare_rules(seeds: int) -> None:
    print(f"Detection / false alarms in %, mean of {seeds} seeds\n{'':44}" + "".join(f"{f:>16}" for f in FAULTS))
    rows = {"white, Table 2 (windows)": [np.array(rates) / 100 for rates in TABLE_2.values()]}
    for sources, phi in (("white", 0.0), ("AR(0.95)", 0.95)):
        runs = [[simulate(seed, phi=phi, fault=fault) for seed in range(seeds)] for fault in FAULTS]
        rows[f"{sources}, paper's rule (windows)"] = [np.mean([window_rates(r) for r in each], axis=0) for each in runs]
        rows[f"{sources}, long-run rule (time)"] = [
            np.mean([time_rates(run, "long_run")[:2] for run in each], axis=0) for each in runs
        ]
    for name, rates in rows.items():
        print(f"{name:44}" + "".join(f"{f'{100 * hit:.1f} / {100 * false:.1f}':>16}" for hit, false in rates))


def sweep_lengths(seeds: int) -> None:
    print(f"\nf3 on AR(0.95), long-run rule, {seeds} seeds. Met: at most 5% before, at least 90% after, x7 first")
    for frames, seconds in ((60_200, 1), (60_200, 60), (20_000, 1), (10_000, 10), (6_000, 1), (3_000, 60)):
        runs = (simulate(seed, phi=0.95, frames=frames, seconds=seconds) for seed in range(seeds))
        after, before, blamed, delay = np.array([time_rates(run, "long_run") for run in runs]).T
        met = int(((before <= 0.05) & (after >= 0.9) & (blamed > 0)).sum())
        print(
            f"{frames:6} frames at {seconds:2} s: met {met}; worst {before.max():.1%} before, {after.min():.1%} after; "
            f"median delay {np.nanmedian(delay):.0f} frames"
        )


def count_false_findings() -> None:
    budget = 30 * _BUDGET
    print(f"\nA nominal spacecraft of 200 channels, 30 days of passes; the budget is {budget:.1f} findings")
    for seed, days in enumerate((3, 7, 14)):
        spacecraft = SimulatedSpacecraft("nominal", seed=seed, channels=200)
        history, live = (spacecraft.fly_until(DEFAULT_START + day * DAY_SECONDS) for day in (days, days + 30))
        detector, samples = prepare(history, live)
        opened = sum(finding.phase is Phase.OPENED for finding in detector.process(samples))
        print(f"trained on {days:2} days: {opened} findings")


def measure_cost() -> None:
    print("\nCPU time on nominal frames, beside a PCA's reconstruction error")
    for width in (43, 430):
        rng = np.random.default_rng(0)
        values = np.hstack([nominal(rng, 62_000, 0.95) for _ in range(0, width, 8)])[:, :width].copy()
        block = Block(np.arange(62_000.0), values, tuple(f"c{number:03}" for number in range(width)))
        detector, live = prepare(block[:12_000], block[12_000:])
        detector.process(live[:2000])
        peer, costs = PCA(0.9).fit(values[:12_000]), []
        for frames, size in ((live[2000:], 4000), (live[-2000:], 1)):
            blocks = [frames[row : row + size] for row in range(0, len(frames), size)]
            began = time.process_time()
            for samples in blocks:
                detector.process(samples)
            costs.append(1e6 * (time.process_time() - began) / len(frames))
        began = time.process_time()
        for rows in np.array_split(live.values, 12):
            np.square(rows - peer.inverse_transform(peer.transform(rows))).sum(axis=1)
        peer_cost = 1e6 * (time.process_time() - began) / len(live)
        print(
            f"{width:3} channels: {costs[0]:.2f} µs a frame in blocks of 4,000 (PCA {peer_cost:.2f}), "
            f"{costs[1]:.0f} µs one by one; state {len(serialization.dumps('state', 1, detector.save())) / 1000:.0f} kB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each fault; three times as many for each length")
    seeds = parser.parse_args().seeds
    compare_rules(seeds)
    sweep_lengths(3 * seeds)
    count_false_findings()
    measure_cost()
