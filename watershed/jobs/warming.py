"""Compute a network's most asked answers again before anyone asks."""

import logging
from urllib.parse import unquote

from django.conf import settings
from django.contrib.auth.models import User
from django.http import HttpRequest, QueryDict
from django.urls import resolve

from watershed.runtime.cache.answers import Question, current_store
from watershed.runtime.cache.store import StoreError

logger = logging.getLogger(__name__)


def warm(network_name: str) -> int:
    """Fill the cache for the network's live version, and return how many answers are ready.

    Call it after the change has committed. It never raises: the change itself has succeeded.
    """
    if not settings.WATERSHED_CACHE:
        return 0
    try:
        keys = current_store().most_asked(f"{network_name}\n", settings.WATERSHED_CACHE_WARM)
    except StoreError:
        return 0
    return sum(_ask(Question.from_key(key)) for key in keys)


def _ask(question: Question) -> bool:
    """Put the question to the view that answered it, which stores what it computes."""
    path, _, query = question.address.partition("?")
    request = HttpRequest()
    request.method, request.user = "GET", User()  # Any user may read, even if reads are closed.
    request.path = request.path_info = unquote(path)
    request.GET = QueryDict(query)
    request.META.update(
        QUERY_STRING=query, HTTP_ACCEPT_ENCODING=question.encoding, HTTP_HOST="localhost"
    )
    try:
        request.resolver_match = match = resolve(request.path)
        return match.func(request, *match.args, **match.kwargs).status_code == 200
    except Exception:
        logger.warning("Could not warm %s", question.address, exc_info=True)
        return False
