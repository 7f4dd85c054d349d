"""The stored data that was found damaged."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import Metric

from groundwatch.store.damage import Damage
from groundwatch.web.metrics.statuses import gauge


def damage_metrics(damage: list[Damage]) -> Iterator[Metric]:
    family = gauge("damaged_items", "Stored items that were found damaged, until their record is deleted.", "kind")
    for labels, count in Counter((own.spacecraft, own.kind) for own in damage).items():
        family.add_metric(labels, count)
    yield family
