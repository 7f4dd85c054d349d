"""The HTTP application."""

from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel

from groundwatch.config.current import CurrentConfig
from groundwatch.log.backend import Backend, Unavailable
from groundwatch.store.models.versions import ModelStore
from groundwatch.web.access import Access
from groundwatch.web.actions import action_routes
from groundwatch.web.alarms import alarm_routes
from groundwatch.web.conditions import condition_routes
from groundwatch.web.console import console_routes
from groundwatch.web.fleet import fleet_routes
from groundwatch.web.frames import frame_routes
from groundwatch.web.headers import SafeHeaders
from groundwatch.web.history import history_routes, plot_routes
from groundwatch.web.history_reader import HistoryReader
from groundwatch.web.knowledge import knowledge_routes
from groundwatch.web.metrics.route import metrics_routes
from groundwatch.web.models import model_routes
from groundwatch.web.notices import KnownDamage, notice_routes
from groundwatch.web.passes import pass_routes
from groundwatch.web.sisters import sister_routes
from groundwatch.web.tokens import Tokens
from groundwatch.web.trends import trend_routes
from groundwatch_models.base.errors import GroundwatchError


class Problem(BaseModel):
    detail: str


def create_app(
    backend: Backend,
    current: CurrentConfig,
    data_dir: Path | str,
    tokens: Tokens,
    *,
    api: bool = True,
) -> FastAPI:
    """Without `api`, only health and metrics, which every process serves whatever its roles."""
    # FastAPI's documentation pages load their scripts from the internet.
    app = FastAPI(title="groundwatch", version=version("groundwatch"), docs_url=None, redoc_url=None)
    app.add_middleware(Access, tokens=tokens)
    app.add_middleware(SafeHeaders)
    store = ModelStore(data_dir, current.config.training.sister_of)
    damage = KnownDamage(store.damage, backend.view)
    app.include_router(metrics_routes(backend, current, store, damage))
    if api:
        _add_api(app, backend, current, store, damage)
        app.include_router(console_routes(tokens))

    @app.exception_handler(RequestValidationError)
    async def name_the_field(_request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        field = [part for part in first["loc"] if isinstance(part, str)][:2][-1]
        return JSONResponse({"detail": f"{field}: {first['msg']}"}, 422)

    @app.exception_handler(GroundwatchError)
    async def name_the_damage(_request: Request, error: GroundwatchError) -> Response:
        return JSONResponse({"detail": str(error)}, 500)

    @app.exception_handler(Unavailable)
    @app.exception_handler(OSError)
    async def try_again(_request: Request, error: Unavailable | OSError) -> Response:
        return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "1"})

    @app.get("/healthz")
    async def healthz() -> Response:
        return _health_answer(backend.health().hung)

    @app.get("/readyz")
    async def readyz() -> Response:
        health = backend.health()
        return _health_answer(health.hung or health.unready)

    return app


def _add_api(app: FastAPI, backend: Backend, current: CurrentConfig, store: ModelStore, damage: KnownDamage) -> None:
    reader = HistoryReader(store, current)
    # This only tells OpenAPI of the token, which `Access` has checked already.
    bearer = Depends(HTTPBearer(auto_error=False))
    for routes in (
        frame_routes(backend, current.config.input.max_message_bytes),
        fleet_routes(backend, current),
        notice_routes(backend.view, damage),
        alarm_routes(backend),
        action_routes(backend),
        condition_routes(backend.view),
        history_routes(backend, reader),
        pass_routes(backend),
        knowledge_routes(backend, reader),
        sister_routes(store, current),
        trend_routes(backend, reader, current),
        model_routes(backend, store),
    ):
        app.include_router(routes, prefix="/api/v1", dependencies=[bearer], responses={"4XX": {"model": Problem}})
    app.include_router(plot_routes(backend, reader))


def _health_answer(trouble: str | None) -> Response:
    return JSONResponse({"detail": trouble or "ok"}, 503 if trouble else 200)
