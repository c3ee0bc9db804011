"""The NLDI's query parameters. Unknown ones are ignored."""

import math
import re

from django.http import QueryDict

from watershed.core.errors import RefusedError
from watershed.core.options import Option
from watershed.queries.outside import coordinate_fault

FORMATS = ("json", "jsonld", "html")
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_POINT = re.compile(rf"\s*POINT[\s+]*\([\s+]*({_NUMBER})[\s+]+({_NUMBER})[\s+]*\)\s*", re.I)
_MAX_TEXT = 200

ANY = {"f": Option(str, "The answer is always JSON.", FORMATS)}
POINT = ANY | {"coords": Option(str, "POINT(longitude latitude)", required=True)}
PAGE = ANY | {
    "limit": Option(int, "How many to give; 0 is all.", maximum=math.inf, default=0),
    "offset": Option(int, "How many to skip.", maximum=math.inf, default=0),
}
BASIN = ANY | {
    "simplified": Option(bool, "Simplify with a tolerance of 0.001 degree.", default=True),
    "splitCatchment": Option(bool, "Cut the site's own catchment at the site. Needs a grid."),
}
_KM = "Kilometres. Empty is no limit; the default is 100 for UT and DD, else none."
WALK = ANY | {
    "distance": Option(float, _KM, maximum=math.inf),
    "excludeGeometry": Option(bool, "Every geometry is null."),
    "trimStart": Option(bool, "Cut the first flowline at the site."),
    "trimTolerance": Option(float, "No cut if less measure would go.", maximum=math.inf, default=0),
}


def coordinates(query: QueryDict) -> tuple[float, float]:
    text = query.get("coords", "")
    if len(text) > _MAX_TEXT or not (match := _POINT.fullmatch(text)):
        wanted = "POINT(longitude latitude), such as POINT(-89.55 43.2)"
        given = f", not {text[:60]!r}" if "coords" in query else ""
        raise RefusedError(f"coords must be {wanted}{given}.")
    lon, lat = float(match[1]), float(match[2])
    if fault := coordinate_fault(lon, lat):
        raise fault
    return lon, lat
