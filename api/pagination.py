"""Pages of a list, by `limit` and `offset`."""

from typing import Any

from django.utils.encoding import escape_uri_path
from rest_framework.pagination import LimitOffsetPagination
from rest_framework.request import Request
from rest_framework.response import Response

from watershed.core.options import Option

DEFAULT_LIMIT = 1000
MAX_LIMIT = 10_000


def paging(default: int, most: int) -> dict[str, Option]:
    return {
        "limit": Option(int, "How many a page holds.", minimum=1, maximum=most, default=default),
        "offset": Option(int, "How many to skip.", maximum=2**53, default=0),
    }


class Pagination(LimitOffsetPagination):
    """Takes the view's `paging` parameters, and so refuses a bad value rather than ignore it."""

    request: Any

    def get_limit(self, request: Request) -> int:
        return self.request.parser_context["view"].query["limit"]

    def get_offset(self, request: Request) -> int:
        return self.request.parser_context["view"].query["offset"]

    def get_next_link(self) -> str | None:
        """It names no host, so that one cached answer serves them all."""
        if super().get_next_link() is None:
            return None
        query = self.request.query_params.copy()
        query["offset"] = str((self.offset or 0) + (self.limit or 0))
        return f"{escape_uri_path(self.request.path)}?{query.urlencode()}"

    def get_paginated_response(self, data: Any) -> Response:
        following = self.get_next_link()
        return Response(data, headers={"Link": f'<{following}>; rel="next"'} if following else {})
