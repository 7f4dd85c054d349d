"""The routes that give the pass reports."""

from fastapi import APIRouter, HTTPException, Response

from groundwatch.log.backend import Backend
from groundwatch.monitor.pass_report import PassReport
from groundwatch.web.paging import Paging


def pass_routes(backend: Backend) -> APIRouter:
    router = APIRouter()

    @router.get("/passes", response_model=list[PassReport])
    async def list_passes(page: Paging, spacecraft: str | None = None) -> Response:
        """The reports of the last 90 days, newest first."""
        reports, total = (
            backend.view.passes.page(spacecraft, page.limit, page.offset),
            backend.view.passes.count(spacecraft),
        )
        return Response(f"[{','.join(reports)}]", headers=page.headers(total), media_type="application/json")

    @router.get("/passes/{report_id}", response_model=PassReport)
    async def get_pass(report_id: str) -> Response:
        if report := backend.view.passes.report(report_id):
            return Response(report, media_type="application/json")
        raise HTTPException(404, "there is no pass report with this id")

    return router
