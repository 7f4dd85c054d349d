"""The rules that match no channel."""

from collections.abc import Iterator, Sequence

from prometheus_client.core import GaugeMetricFamily, Metric

from groundwatch.config.unmatched_rules import UnmatchedRule

MOST_NAMED_RULES = 20
_LONGEST_LABEL = 300


def rule_metrics(unmatched: Sequence[UnmatchedRule]) -> Iterator[Metric]:
    yield GaugeMetricFamily("groundwatch_unmatched_rules", "Rules that match no channel heard so far.", len(unmatched))
    named = GaugeMetricFamily(
        "groundwatch_unmatched_rule_info", "One of those rules, and the nearest channel.", labels=["rule", "nearest"]
    )
    # Two long rules may be the same once cut, and Prometheus refuses a series that comes twice.
    labels = {each.rule[:_LONGEST_LABEL]: each.nearest or "" for each in unmatched[:MOST_NAMED_RULES]}
    for rule, nearest in labels.items():
        named.add_metric([rule, nearest[:_LONGEST_LABEL]], 1)
    yield named
