"""The totals of the spacecraft that this process monitors."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from prometheus_client.core import CounterMetricFamily, Metric

from groundwatch.log.counts import REJECTED, FrameCounts
from groundwatch.monitor.outcome import FAILED
from groundwatch_models.telemetry.cleaning.timeline import FrameOutcome

_OUTCOMES = (*map(str, FrameOutcome), REJECTED, FAILED)
_REPAIRS = ("wild", "filled", "bad_quality")


def count_metrics(
    frame_counts: Mapping[str, FrameCounts], detectors: Sequence[str], with_zeros: bool
) -> Iterator[Metric]:
    """A counter must be seen at zero, or `increase` misses its first step."""
    frames = _family("frames", "Frames received, by what became of them.", "outcome")
    errors = _family("detector_errors", "Failures of a detector, of loading a model, or of the monitor.", "detector")
    cleaned = _family("cleaned_values", "Single values that cleaning took out as wild or bad, or filled in.", "repair")
    missing = _family("missing_packets", "Packets that never came, going by their sequence counts.", "apid")
    passes = _family("passes", "Passes that began.")

    def add(family: CounterMetricFamily, spacecraft: str, counts: Counter[str], usual: Iterable[str] = ()) -> None:
        for kind, count in (dict.fromkeys(usual if with_zeros else (), 0) | +counts).items():
            family.add_metric([spacecraft, kind], count)

    for spacecraft, counts in frame_counts.items():
        add(frames, spacecraft, counts.frames, _OUTCOMES)
        if spacecraft:
            add(errors, spacecraft, counts.failures, [*detectors, "model", "monitor"])
            add(cleaned, spacecraft, counts.values, _REPAIRS)
            add(missing, spacecraft, counts.gaps)
            if counts.passes or with_zeros:
                passes.add_metric([spacecraft], counts.passes)
    yield from (frames, errors, cleaned, missing, passes)


def _family(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
    return CounterMetricFamily(f"groundwatch_{name}", meaning, labels=["spacecraft", *labels])
