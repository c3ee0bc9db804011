"""Refuse too many requests, or too large a one, before any work is done or any body is read."""

import math
import mmap
import secrets
import struct
import time
import zlib
from collections.abc import Callable

from django.conf import settings
from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse

from api.errors import refusal

WINDOW_SECONDS = 60
FAILED_LOGINS = 20
LOGIN_BYTES = 64 * 1024
LOGIN_PATHS = ("/login/", "/admin/login/")


class RateCounter:
    """Counts for each client, over a minute that starts with its first request.

    They are in a table of fixed size, in memory that forked web processes share. Two processes
    may now and then count two requests as one, which only errs toward letting a client in.
    """

    SLOTS = 65536
    SLOT = struct.Struct("dII")  # When the minute ends, the client's mark, and the count.

    def __init__(self) -> None:
        self._table = mmap.mmap(-1, self.SLOTS * self.SLOT.size)
        self._salt = secrets.randbits(32)

    def wait(self, client: str, limit: int) -> int:
        """Return the seconds until the client may ask again, or 0 if it may now."""
        _, ends, _, count = self._read(client)
        return max(1, math.ceil(ends - time.monotonic())) if count >= limit else 0

    def add(self, client: str) -> None:
        offset, ends, mark, count = self._read(client)
        self.SLOT.pack_into(self._table, offset, ends, mark, count + 1)

    def _read(self, client: str) -> tuple[int, float, int, int]:
        mark = zlib.crc32(client.encode(), self._salt)
        offset = mark % self.SLOTS * self.SLOT.size
        ends, owner, count = self.SLOT.unpack_from(self._table, offset)
        now = time.monotonic()
        if owner != mark or ends <= now:
            ends, count = now + WINDOW_SECONDS, 0
        return offset, ends, mark, count


class Limits:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self.requests = RateCounter()
        self.failed_logins = RateCounter()

    def __call__(self, request: HttpRequest) -> HttpResponse:
        client = _client(request)
        logging_in = request.method == "POST" and request.path_info in LOGIN_PATHS
        refused = (
            self._check_rate(request, client)
            or _check_host(request)
            or _check_size(request, logging_in)
        )
        if refused:
            return refused
        if not logging_in:
            return self.get_response(request)
        if wait := self.failed_logins.wait(client, FAILED_LOGINS):
            return _throttled(f"{FAILED_LOGINS} failed logins in a minute.", wait)
        response = self.get_response(request)
        if response.status_code != 302:
            self.failed_logins.add(client)
        return response

    def _check_rate(self, request: HttpRequest, client: str) -> HttpResponse | None:
        limit = settings.WATERSHED_RATE_LIMIT
        if not limit or request.path_info == "/healthz":
            return None
        if wait := self.requests.wait(client, limit):
            return _throttled(f"The limit is {limit:,} requests a minute.", wait)
        self.requests.add(client)
        return None


def _client(request: HttpRequest) -> str:
    """Return the caller's address. Only what our own proxies appended is believed."""
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR")
    if settings.WATERSHED_PROXIES and forwarded:
        return forwarded.split(",")[-settings.WATERSHED_PROXIES :][0].strip()
    return request.META.get("REMOTE_ADDR", "")


def _throttled(cause: str, wait: int) -> HttpResponse:
    return refusal(429, "throttled", f"{cause} Try again in {wait} s.", Retry_After=str(wait))


def _check_host(request: HttpRequest) -> HttpResponse | None:
    try:
        request.get_host()
    except DisallowedHost:
        detail = "This server does not answer to that name. Add it to WATERSHED_ALLOWED_HOSTS."
        return refusal(400, "unknown_host", detail)
    return None


def _check_size(request: HttpRequest, logging_in: bool) -> HttpResponse | None:
    length = request.META.get("CONTENT_LENGTH") or ""
    if not length.isdecimal():
        if "HTTP_TRANSFER_ENCODING" not in request.META:
            return None
        # Django would take such a body as empty.
        return refusal(411, "length_required", "Send the body with a Content-Length, not chunked.")
    if logging_in and int(length) > LOGIN_BYTES:
        return refusal(413, "too_large", "This is too large to be a login.")
    if int(length) > settings.WATERSHED_MAX_UPLOAD_BYTES:
        megabytes = settings.WATERSHED_MAX_UPLOAD_BYTES // 1024**2
        detail = (
            f"An upload may have {megabytes:,} MB at most. Send the files one at a time with "
            "`append`, load them on the server, or raise WATERSHED_MAX_UPLOAD_MB."
        )
        return refusal(413, "too_large", detail)
    return None
