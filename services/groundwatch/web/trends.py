"""The routes that rank channels by their slow changes, and give their daily record."""

import asyncio
import math
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict

from groundwatch.alarms.event import LimitForecast
from groundwatch.alarms.forecast import Forecast, show_pace
from groundwatch.config.current import CurrentConfig
from groundwatch.log.backend import Backend
from groundwatch.monitor.outcome import Status
from groundwatch.store.history.archive import archived_spacecraft
from groundwatch.store.history.daily import Drift
from groundwatch.web.history_reader import HistoryReader
from groundwatch.web.paging import Paging
from groundwatch.web.plots.alarm import Limit, limits_of
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.days import HIGH, LOW, MEAN, MINUTES
from groundwatch_models.trends.record import LEAST_DAYS

_CLEAR_DRIFT = 3.0


class TrendEntry(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    spacecraft: str
    channel: str
    unit: str
    days: int
    """How many its daily record has."""
    days_left: float | None
    """From the latest frame until the forecast's `time`."""
    limit_forecast: LimitForecast | None
    change_a_day: float | None
    """Over the last 30 days, less what modes and season explain. Null if the record is too short."""
    significance: float | None
    """That month's change, in multiples of a day's scatter."""
    summary: str


class DailyFigures(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    spacecraft: str
    channel: str
    times: list[float]
    """The middle of each UTC day, in Unix seconds."""
    means: list[float]
    lows: list[float]
    highs: list[float]
    limits: list[Limit]
    limit_forecast: LimitForecast | None
    forecast_from: tuple[float, float] | None
    """The time and the value from which the forecast sets out."""


def trend_routes(backend: Backend, reader: HistoryReader, current: CurrentConfig) -> APIRouter:
    router = APIRouter()

    def entries(spacecraft: str | None, statuses: dict[str, Status]) -> list[TrendEntry]:
        found = []
        for name in [spacecraft] if spacecraft else sorted({*statuses, *archived_spacecraft(reader.location)} - {""}):
            forecasts = {own.channel: own for own in statuses[name].forecasts} if name in statuses else {}
            drifts = {channel: Drift(channel, own.unit, 0) for channel, own in forecasts.items()}
            drifts |= {drift.channel: drift for drift in reader.archive(name).daily.drifts()}
            found += [_entry(name, own, forecasts.get(own.channel), statuses.get(name)) for own in drifts.values()]
        return sorted(found, key=lambda e: (math.inf if e.days_left is None else e.days_left, -(e.significance or 0)))

    @router.get("/trends")
    async def list_trends(page: Paging, response: Response, spacecraft: str | None = None) -> list[TrendEntry]:
        """Each measured channel: first by the days left to a limit, and then by how clearly it drifts."""
        found = await asyncio.to_thread(entries, spacecraft, dict(backend.view.statuses))
        response.headers.update(page.headers(len(found)))
        return page.cut(found)

    @router.get("/trends/daily")
    async def get_daily(
        spacecraft: str, channel: str, days: Annotated[int, Query(ge=1, description="The latest so many.")] = 365
    ) -> DailyFigures:
        """A channel's mean, lowest and highest value on each whole day."""
        record, status = (
            await asyncio.to_thread(reader.archive(spacecraft).days),
            backend.view.statuses.get(spacecraft),
        )
        forecast = next((own for own in (status.forecasts if status else ()) if own.channel == channel), None)
        if channel not in record.channels and not forecast:
            raise HTTPException(404, "channel: this spacecraft has no whole day of it")
        figures = record.figures[:, record.channels.index(channel)] if channel in record.channels else np.empty((0, 4))
        rows = np.flatnonzero(figures[:, MINUTES])[-days:]
        means, lows, highs = ([float(f"{value:.7g}") for value in figures[rows, at]] for at in (MEAN, LOW, HIGH))
        return DailyFigures(
            spacecraft=spacecraft,
            channel=channel,
            times=((record.numbers[rows] + 0.5) * DAY_SECONDS).tolist(),
            means=means,
            lows=lows,
            highs=highs,
            limits=limits_of(channel, current.config.of(spacecraft)),
            limit_forecast=forecast.published() if forecast else None,
            forecast_from=(forecast.made, forecast.level) if forecast else None,
        )

    return router


def _entry(spacecraft: str, drift: Drift, forecast: Forecast | None, status: Status | None) -> TrendEntry:
    return TrendEntry(
        spacecraft=spacecraft,
        channel=drift.channel,
        unit=drift.unit,
        days=drift.days,
        days_left=round(forecast.days_left_at(status.last_frame), 2) if forecast and status else None,
        limit_forecast=forecast.published() if forecast else None,
        change_a_day=forecast.rate if forecast else drift.change_a_day,
        significance=drift.significance,
        summary=forecast.summary() if forecast else _describe(drift),
    )


def _describe(drift: Drift) -> str:
    if drift.change_a_day is None or drift.significance is None:
        return f"too short a record for a trend: {drift.days} of {LEAST_DAYS} days"
    if drift.significance < _CLEAR_DRIFT:
        return f"{drift.channel} is steady"
    return f"{drift.channel} {show_pace(drift.change_a_day, drift.unit)}"
