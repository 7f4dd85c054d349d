"""Lists are plain JSON arrays. Parameters choose a page, and headers say how to go on."""

from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Query, Request

_Item = TypeVar("_Item")


@dataclass
class Page:
    request: Request
    limit: Annotated[int | None, Query(ge=1, le=10_000, description="All, if not given.")] = None
    offset: Annotated[int, Query(ge=0, le=2**53)] = 0

    def cut(self, items: list[_Item]) -> list[_Item]:
        return items[self.offset :][: self.limit]

    def headers(self, total: int) -> dict[str, str]:
        headers = {"X-Total-Count": str(total)}
        if self.limit and self.offset + self.limit < total:
            query = self.request.url.include_query_params(offset=self.offset + self.limit).query
            # Relative, so that it is right behind a proxy too.
            headers["Link"] = f'<?{query}>; rel="next"'
        return headers


Paging = Annotated[Page, Depends()]
