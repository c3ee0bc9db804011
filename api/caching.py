"""The answer cache, with `ETag`, 304, gzip and `X-Cache`."""

import gzip
import hashlib
import re
from collections.abc import Callable
from functools import wraps
from importlib.metadata import version
from typing import Any
from urllib.parse import quote, urlencode

import orjson
from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseNotModified

from watershed.core.errors import RefusedError
from watershed.queries.snapshot import open_network
from watershed.runtime import cache, metrics

RELEASE = version("watershed")  # An upgrade may change how an answer is written.
GZIP_LEVEL = 1  # Coordinates shrink little more at higher levels, for several times the time.
GZIP_FROM_BYTES = 200
ACCEPTS_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:,|$|;\s*q=(?!0(?:\.0*)?\s*(?:,|$)))", re.IGNORECASE)
View = Callable[..., Any]


class _NotAnAnswerError(Exception):
    """Carries a response that is passed on and not kept: an error, a redirect or a stream."""

    def __init__(self, response: HttpResponse) -> None:
        self.response = response


def through_cache(request: HttpRequest, name: str, respond: Callable[[], Any]) -> HttpResponse:
    """Answer a question about the network `name` from the cache, or else by `respond`.

    The answer must depend on the path, the query and that network alone, never on the user, the
    host or a header. On a miss, `request.snapshot` is the network, already opened.
    """
    if request.method not in ("GET", "HEAD") or hasattr(request, "snapshot"):
        return respond()
    try:
        # Read before the answer is computed, so an answer is never older than its stamp.
        request.snapshot = snapshot = open_network(name)  # type: ignore[attr-defined]
    except RefusedError:
        return respond()  # It meets the same refusal, and words it.
    stamp = f"{RELEASE}-{snapshot.revision}"
    question = cache.Question(snapshot.name, _address(request))
    computed = False

    def compute() -> bytes:
        nonlocal computed
        computed = True
        return _pack_response(respond())

    def plain() -> bytes:
        return cache.fetch(question, stamp, compute)

    try:
        if ACCEPTS_GZIP.search(request.META.get("HTTP_ACCEPT_ENCODING", "")):
            zipped = question._replace(encoding="gzip")
            answer = cache.fetch(zipped, stamp, lambda: _compress(plain()))
        else:
            answer = plain()
    except _NotAnAnswerError as other:
        return other.response
    metrics.count("cache_misses" if computed else "cache_hits")
    response = _respond(request, answer, _etag(question, stamp))
    response["X-Cache"] = "MISS" if computed else "HIT"
    return response


def cached(view: View) -> View:
    """Wrap a plain view of the network in the URL's `name`. A hit does not run it at all."""

    @wraps(view)
    def cached_view(request: HttpRequest, **route: Any) -> HttpResponse:
        return through_cache(request, route["name"], lambda: view(request, **route))

    cached_view.skipped_on_hit = True  # type: ignore[attr-defined]  # For the access check.
    return cached_view


def _address(request: HttpRequest) -> str:
    """Return the path and the query, with names sorted and each name's values left in order."""
    return f"{quote(request.path_info)}?{urlencode(sorted(request.GET.lists()), doseq=True)}"


def _etag(question: cache.Question, stamp: str) -> str:
    digest = hashlib.blake2b(f"{stamp} {question.key}".encode(), digest_size=16)
    return f'"{digest.hexdigest()}"'


def _respond(request: HttpRequest, answer: bytes, etag: str) -> HttpResponse:
    held = request.META.get("HTTP_IF_NONE_MATCH", "")
    response: HttpResponse
    if etag in held or held == "*":
        response = HttpResponseNotModified()
    else:
        headers, body = _unpack(answer)
        response = HttpResponse(body, headers=headers)
    response["ETag"] = f"W/{etag}"  # Weak: it names the answer, in whichever encoding.
    response["Vary"] = "Accept-Encoding"
    # Browsers and proxies may keep it, but must ask whether it still holds.
    response["Cache-Control"] = (
        "no-cache" if settings.WATERSHED_PUBLIC_READS else "private, no-cache"
    )
    return response


def _pack_response(response: Any) -> bytes:
    if response.status_code != 200 or response.streaming:
        raise _NotAnAnswerError(response)
    if hasattr(response, "render"):
        response.render()
    headers = {name: value for name, value in response.items() if name != "Content-Length"}
    return _pack(headers, response.content)


def _compress(answer: bytes) -> bytes:
    headers, body = _unpack(answer)
    if len(body) < GZIP_FROM_BYTES or "Content-Encoding" in headers:
        return answer
    return _pack(headers | {"Content-Encoding": "gzip"}, gzip.compress(body, GZIP_LEVEL, mtime=0))


def _pack(headers: dict[str, str], body: bytes) -> bytes:
    return b"\n".join((orjson.dumps(headers), body))


def _unpack(answer: bytes) -> tuple[dict[str, str], bytes]:
    headers, _, body = answer.partition(b"\n")
    return orjson.loads(headers), body
