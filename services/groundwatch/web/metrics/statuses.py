"""Each spacecraft's contact, detectors and exported channels."""

from collections.abc import Iterator, Mapping
from urllib.parse import quote

from prometheus_client.core import GaugeMetricFamily, Metric

from groundwatch.monitor.outcome import Status
from groundwatch_models.telemetry.samples import DAY_SECONDS


def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    """A gauge whose first label is `spacecraft`."""
    return GaugeMetricFamily(f"groundwatch_{name}", meaning, labels=["spacecraft", *labels])


def status_metrics(statuses: Mapping[str, Status], detailed: Mapping[str, Status]) -> Iterator[Metric]:
    yield GaugeMetricFamily("groundwatch_spacecraft", "Spacecraft that have been heard.", len(statuses))
    names = gauge("spacecraft_info", "The name percent-encoded, which a dashboard can put in a query.", "encoded")
    contact = gauge("last_contact_timestamp_seconds", "When a frame was last received, by the wall clock.")
    left = gauge("time_to_limit_seconds", "Until a channel's trend takes it across a limit.", "channel", "severity")
    for name, status in statuses.items():
        for forecast in status.forecasts:
            days = forecast.days_left_at(status.last_frame)
            left.add_metric([name, forecast.channel, forecast.severity], days * DAY_SECONDS)
        names.add_metric([name, quote(name, safe="")], 1)
        if status.last_received is not None:
            contact.add_metric([name], status.last_received)
    ready = gauge("detector_ready", "1 if the detector is watching; 0 while it learns or has failed.", "detector")
    scores = gauge("score", "The detector's highest score, as a multiple of its threshold.", "detector")
    highest = gauge("channel_score", "The same for each of the five channels that score highest.", "channel")
    values = gauge("channel_value", "The latest value of a channel in metrics.channels.", "channel")
    for name, status in detailed.items():
        for detector, hindrance in status.detectors.items():
            ready.add_metric([name, detector], hindrance is None)
            # A detector that is not watching has no score: 0 would read as healthy.
            if hindrance is None:
                scores.add_metric([name, detector], status.scores.get(detector, 0.0))
        for channel, score in status.channel_scores.items():
            highest.add_metric([name, channel], score)
        for channel, value in status.readings.items():
            values.add_metric([name, channel], value)
    yield from (names, contact, left, ready, scores, highest, values)
