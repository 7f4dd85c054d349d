"""The route that takes frames."""

import time

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from groundwatch.ingest.messages.frames import Frame
from groundwatch.log.backend import Backend, Unavailable
from groundwatch.web.bodies import documented, read_body

_MAX_WAITING_BYTES = 128 << 20
_SMALL_BYTES = 1 << 20
_MAX_LISTED = 100


class Rejection(BaseModel):
    position: int
    reason: str


class FramesReceipt(BaseModel):
    accepted: int
    rejected: int
    rejections: list[Rejection]
    """The first of the rejected frames, by their position in the body."""


def frame_routes(backend: Backend, max_body_bytes: int) -> APIRouter:
    router = APIRouter()
    waiting_bytes = 0

    @router.post("/frames", openapi_extra=documented(Frame.model_json_schema()))
    async def post_frames(request: Request, response: Response, spacecraft: str | None = None) -> FramesReceipt:
        """Takes one frame, an array of frames, or JSON Lines, and answers once they are durable.

        It also takes packets, and `spacecraft` says whose they are.
        """
        nonlocal waiting_bytes
        own = 0

        def claim(size: int) -> None:
            """Many senders at once must not fill the memory, nor a few large bodies keep the small ones out."""
            nonlocal waiting_bytes, own
            room = _MAX_WAITING_BYTES * (2 if own + size <= _SMALL_BYTES else 1)
            if waiting_bytes > own and waiting_bytes + size > room:
                raise Unavailable("too many frames are waiting to be written")
            waiting_bytes, own = waiting_bytes + size, own + size

        try:
            body = await read_body(request, max_body_bytes, claim)
            receipt = await backend.submit_messages([body], [time.time()], spacecraft)
        finally:
            waiting_bytes -= own
        if receipt.rejected and not receipt.accepted:
            response.status_code = 422
        listed = [Rejection(position=frame.position, reason=frame.reason) for frame in receipt.rejected[:_MAX_LISTED]]
        return FramesReceipt(accepted=receipt.accepted, rejected=len(receipt.rejected), rejections=listed)

    return router
