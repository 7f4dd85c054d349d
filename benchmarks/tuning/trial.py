"""Scores one tuning on cached scores. The model is frozen, and findings that lie close together count as one alarm."""

import math
from collections.abc import Collection, Sequence
from typing import cast

import numpy as np

from benchmarks.labelled import CONFIG
from benchmarks.tuning.cache import ScoredSeries
from groundwatch.replay.scoring import Score, Span, score_alarms
from groundwatch_models.detection import scores
from groundwatch_models.detection.decider import Calibrated, find_support
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detection.tuning import Tuning

_MERGED_ROWS = 120


class _Unexplained:
    """Stands in for a scorer whose scores are known already."""

    def __init__(self, own: Sequence[scores.Score]) -> None:
        self.scores = own

    def explain(self, _offence: scores.Offence) -> scores.Explanation:
        return scores.Explanation("")


def score_tuning(series: Sequence[ScoredSeries], tuning: Tuning, without: Collection[str] = ()) -> Score:
    return sum((score_alarms(one.labels, _alarms(one, tuning, without), one.times) for one in series), Score())


def _alarms(series: ScoredSeries, tuning: Tuning, without: Collection[str]) -> list[Span]:
    gap, alarms = _MERGED_ROWS * float(np.median(np.diff(series.times))), list[Span]()
    for start, end in sorted(_findings(series, tuning, without)):
        if alarms and start <= alarms[-1][1] + gap:
            alarms[-1] = alarms[-1][0], max(alarms[-1][1], end)
        else:
            alarms.append((start, end))
    return alarms


def _findings(series: ScoredSeries, tuning: Tuning, without: Collection[str]) -> list[Span]:
    judged, spans = {}, list[Span]()
    for name, (own, calibration, budget, matrix) in series.detectors.items():
        if name not in without:
            context = Context(series.channels, rule=CONFIG.rule, false_alarms_per_day=budget)
            detector = Calibrated(cast(scores.Scorer, _Unexplained(own)), {"calibration": calibration}, context, tuning)
            judged[name] = detector, detector.bands.judge(matrix)
    for name, support in (find_support(judged) if judged else {}).items():
        detector, strengths = judged[name]
        starts, clear = {}, set()
        for finding in detector.report(series.times, strengths, support):
            if finding.phase is not Phase.CLOSED:
                starts.setdefault(finding.key, finding.start)
                if finding.strength >= series.channels[finding.channels[0]].doubt:
                    clear.add(finding.key)
            elif (start := starts.pop(finding.key)) is not None and finding.key in clear:
                clear.remove(finding.key)
                spans.append((start, max(finding.last, start)))
        spans += [(starts[key], math.inf) for key in clear]
    return spans
