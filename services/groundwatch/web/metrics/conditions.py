"""How many channels are in each condition, and which are off."""

from collections.abc import Iterable, Iterator

from prometheus_client.core import Metric

from groundwatch.log.snapshot import Snapshot
from groundwatch.web.metrics.statuses import gauge


def condition_metrics(snapshots: Iterable[Snapshot]) -> Iterator[Metric]:
    counts = gauge("channels", "Channels that are normal, off or not judged.", "condition")
    off = gauge("channel_off", "1 for each of the channels that are furthest off.", "channel", "direction")
    for snapshot in snapshots:
        for condition, count in snapshot.counts.items():
            counts.add_metric([snapshot.spacecraft, condition], count)
        for channel, direction in snapshot.furthest_off:
            off.add_metric([snapshot.spacecraft, channel, direction or "other"], 1)
    yield from (counts, off)
