"""The HTTP application."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from groundwatch.config import Config
from groundwatch.stream.backend import Backend, Unavailable
from groundwatch.web.access import Access
from groundwatch.web.alarms import alarm_routes
from groundwatch.web.frames import frame_routes
from groundwatch.web.metrics import BackendCollector


def create_app(backend: Backend, config: Config, *, token: str | None = None, api: bool = True) -> FastAPI:
    """Without `api`, only health and metrics, which every process serves whatever its roles."""
    # FastAPI's documentation pages load their scripts from the internet.
    app = FastAPI(title="groundwatch", docs_url=None, redoc_url=None)
    app.add_middleware(Access, token=token)
    registry = CollectorRegistry()
    registry.register(BackendCollector(backend))
    if api:
        app.include_router(frame_routes(backend, config.input.max_message_bytes), prefix="/api/v1")
        app.include_router(alarm_routes(backend), prefix="/api/v1")

    @app.exception_handler(Unavailable)
    async def try_again(_request: Request, error: Unavailable) -> Response:
        return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "1"})

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/healthz")
    async def healthz() -> Response:
        return _verdict(backend.health().hung)

    @app.get("/readyz")
    async def readyz() -> Response:
        health = backend.health()
        return _verdict(health.hung or health.unready)

    return app


def _verdict(trouble: str | None) -> Response:
    return JSONResponse({"detail": trouble or "ok"}, 503 if trouble else 200)
