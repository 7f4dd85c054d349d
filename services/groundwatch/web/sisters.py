"""The route that tells which spacecraft is unlike its sisters."""

import asyncio
from collections import defaultdict
from functools import lru_cache

from fastapi import APIRouter, Response
from pydantic import BaseModel

from groundwatch.config.current import CurrentConfig
from groundwatch.store.models.versions import ModelStore
from groundwatch.web.paging import Paging
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Channel, Role
from groundwatch_models.telemetry.sisters import LEAST_SISTERS, find_differences

_FRESH_SECONDS = 60


class DifferenceEntry(BaseModel):
    spacecraft: str
    channel: str
    figure: str
    value: float
    low: float
    high: float
    summary: str


def sister_routes(store: ModelStore, current: CurrentConfig) -> APIRouter:
    router = APIRouter()

    @lru_cache(maxsize=1)
    def differences(_period: float, names: tuple[str, ...]) -> list[DifferenceEntry]:
        designs: defaultdict[object, dict[str, dict[str, Channel]]] = defaultdict(dict)
        lenders = set(current.config.training.sisters.values())
        for name in names:
            rule = current.config.of(name).rule
            channels = {key: own for key, own in _own_channels(store, name).items() if rule(key).role is Role.TARGET}
            lender = name if name in lenders else current.config.training.sister_of(name)
            designs[lender or frozenset(channels)][name] = channels
        entries = []
        for fleet in designs.values():
            for own in find_differences(fleet):
                show = fleet[own.spacecraft][own.channel].show
                theirs = f"{show(own.low)} to {show(own.high)}"
                summary = f"The {own.figure} of {own.channel} is {show(own.value)}, where its sisters have {theirs}"
                entries.append(DifferenceEntry(**own._asdict(), summary=summary))
        return sorted(entries, key=lambda entry: (entry.spacecraft, entry.channel))

    @router.get("/sisters")
    async def list_differences(page: Paging, response: Response) -> list[DifferenceEntry]:
        """The channels in which one of four or more sisters is unlike all the others, even if it always was."""
        names, period = await asyncio.to_thread(store.spacecraft), asyncio.get_running_loop().time() // _FRESH_SECONDS
        found = await asyncio.to_thread(differences, period, tuple(names)) if len(names) >= LEAST_SISTERS else []
        response.headers.update(page.headers(len(found)))
        return page.cut(found)

    return router


def _own_channels(store: ModelStore, spacecraft: str) -> dict[str, Channel]:
    """None of a model that is young, or has learned its sister's history."""
    try:
        model = store.load(spacecraft, live) if (live := store.live(spacecraft)) else None
    except GroundwatchError:
        return {}
    return model.channels if model and model.is_mature and not model.borrowed_from else {}
