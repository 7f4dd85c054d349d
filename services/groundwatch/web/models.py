"""The routes that show model versions and roll them back."""

import asyncio
import logging

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from groundwatch.log.backend import Backend
from groundwatch.store.models.versions import ModelStore
from groundwatch.web.bodies import documented, read_json
from groundwatch.web.model_summary import ModelSummary, summarise
from groundwatch.web.paging import Paging
from groundwatch_models.base.errors import GroundwatchError

logger = logging.getLogger(__name__)


class RollbackBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    spacecraft: str
    version: str | None = Field(None, description="By default, the one from before the last training.")


def model_routes(backend: Backend, store: ModelStore) -> APIRouter:
    router = APIRouter()

    async def known(spacecraft: str | None) -> list[str]:
        if spacecraft is None:
            return sorted({*await asyncio.to_thread(store.spacecraft), *backend.view.statuses} - {""})
        if spacecraft in backend.view.statuses or await asyncio.to_thread(store.live, spacecraft) is not None:
            return [spacecraft]
        raise HTTPException(404, "spacecraft: there is none of this name")

    @router.get("/models")
    async def list_models(page: Paging, response: Response, spacecraft: str | None = None) -> list[ModelSummary]:
        """Each spacecraft's model versions, and which channels the live one covers."""
        names = await known(spacecraft or None)
        response.headers.update(page.headers(len(names)))
        return await asyncio.to_thread(lambda: [summarise(store, name) for name in page.cut(names)])

    @router.post("/models/rollback", openapi_extra=documented(RollbackBody.model_json_schema()))
    async def roll_back(request: Request) -> ModelSummary:
        """Puts a stored version live. The spacecraft's monitor takes it up within about two seconds."""
        body = await read_json(request, RollbackBody)
        await known(body.spacecraft)
        try:
            await asyncio.to_thread(store.roll_back, body.spacecraft, body.version)
        except GroundwatchError as error:
            raise HTTPException(409, f"version: {error}" if body.version else str(error)) from error
        logger.info("%r was rolled back, with the token %r", body.spacecraft, request.state.caller.name)
        return await asyncio.to_thread(summarise, store, body.spacecraft)

    return router
