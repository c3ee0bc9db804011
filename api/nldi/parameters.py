"""The NLDI's query parameters. Unknown ones are ignored."""

import math
import re

from django.http import QueryDict

from watershed.core.errors import RefusedError
from watershed.queries.outside import coordinate_fault

FORMATS = ("json", "jsonld", "html")
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_POINT = re.compile(rf"\s*POINT[\s+]*\([\s+]*({_NUMBER})[\s+]+({_NUMBER})[\s+]*\)\s*", re.I)
_MAX_TEXT = 200
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def check_format(query: QueryDict) -> None:
    if query.get("f", "json").lower() not in FORMATS:
        raise _bad(query, "f", "json, jsonld or html")


def flag(query: QueryDict, name: str, default: bool = False) -> bool:
    if (value := _FLAGS.get(query.get(name, str(default)).lower())) is None:
        raise _bad(query, name, "true or false")
    return value


def amount(query: QueryDict, name: str, default: float) -> float:
    text = query.get(name, str(default)).strip()
    if not (re.fullmatch(_NUMBER, text, re.I) and 0 <= float(text) < math.inf):
        raise _bad(query, name, "a number, 0 or more")
    return float(text)


def count(query: QueryDict, name: str) -> int:
    text = query.get(name, "0").strip()
    if not re.fullmatch(f"[0-9]{{1,{_MAX_TEXT}}}", text):
        raise _bad(query, name, "a whole number, 0 or more")
    return min(int(text), 2**53)


def coordinates(query: QueryDict) -> tuple[float, float]:
    text = query.get("coords", "")
    if len(text) > _MAX_TEXT or not (match := _POINT.fullmatch(text)):
        raise _bad(query, "coords", "POINT(longitude latitude), such as POINT(-89.55 43.2)")
    lon, lat = float(match[1]), float(match[2])
    if fault := coordinate_fault(lon, lat):
        raise fault
    return lon, lat


def _bad(query: QueryDict, name: str, wanted: str) -> RefusedError:
    given = f", not {query.get(name, '')[:60]!r}" if name in query else ""
    return RefusedError(f"{name} must be {wanted}{given}.")
