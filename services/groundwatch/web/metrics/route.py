"""`GET /metrics`."""

import asyncio
import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain

from fastapi import APIRouter, Response
from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from prometheus_client.registry import Collector

from groundwatch.config.current import CurrentConfig
from groundwatch.log.backend import Backend
from groundwatch.log.meters import METERS
from groundwatch.log.rule_check import RuleCheck
from groundwatch.monitor.outcome import Status
from groundwatch.store.models.versions import ModelStore
from groundwatch.web.metrics.alarms import OpenAlarms, alarm_metrics
from groundwatch.web.metrics.conditions import condition_metrics
from groundwatch.web.metrics.counts import count_metrics
from groundwatch.web.metrics.damage import damage_metrics
from groundwatch.web.metrics.models import ModelFigures, model_metrics
from groundwatch.web.metrics.rules import rule_metrics
from groundwatch.web.metrics.statuses import status_metrics
from groundwatch.web.notices import KnownDamage

MOST_DETAILED_SPACECRAFT = 500
"""The others get their alarms, their last contact and the totals that are not zero."""


@dataclass
class _Scrape(Collector):
    families: Iterable[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


def metrics_routes(backend: Backend, current: CurrentConfig, store: ModelStore, damage: KnownDamage) -> APIRouter:
    router = APIRouter()
    open_alarms, models = OpenAlarms(backend.view), ModelFigures(store)
    config, rule_check = current.config, RuleCheck(current)
    subsystems = {rule.subsystem for own in config.sections for rule in own.channels.values() if rule.subsystem}
    process = ProcessCollector(namespace="groundwatch", registry=None)
    build = InfoMetricFamily("groundwatch_build", "The version of groundwatch.", {"version": version("groundwatch")})

    @router.get("/metrics")
    async def metrics() -> Response:
        """Prometheus text."""
        health, frame_counts = backend.health(), dict(backend.frame_counts())
        is_ready = not (health.hung or health.unready)
        ready = GaugeMetricFamily("groundwatch_ready", "1 if /readyz answers 200.", is_ready)
        parts: list[Iterable[Metric]] = [[build, ready], process.collect(), METERS.collect()]
        parts.append(count_metrics(frame_counts, config.detectors, len(frame_counts) <= MOST_DETAILED_SPACECRAFT + 1))
        parts.append(damage_metrics(await damage.latest()))
        if backend.view.is_current:
            statuses = {name: status for name, status in backend.view.statuses.items() if name}
            detailed = _latest_heard(statuses)
            parts.append(status_metrics(statuses, detailed))
            parts.append(condition_metrics([own for name, own in backend.view.snapshots.items() if name in detailed]))
            if (unmatched := rule_check.of_fleet(statuses.values())) is not None:
                parts.append(rule_metrics(unmatched))
            parts.append(model_metrics(detailed, await models.latest(detailed)))
            parts.append(alarm_metrics(await open_alarms.latest(), detailed, subsystems))
        # The generators hold copies, and do their work off the event loop.
        text = await asyncio.to_thread(generate_latest, _Scrape(chain(*parts)))
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


def _latest_heard(statuses: Mapping[str, Status]) -> dict[str, Status]:
    latest = heapq.nlargest(MOST_DETAILED_SPACECRAFT, statuses.values(), lambda status: status.last_received or 0.0)
    return {status.spacecraft: status for status in latest}
