"""The OpenAPI schema, read from what the views declare."""

import inspect
import math
from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import force_instance
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, OpenApiParameter
from rest_framework.permissions import IsAdminUser

from api.serializers.fields import example_of
from watershed.core.options import Option
from watershed.queries.traces import MODE

ANY_ROUTE = {
    "401": "The token is wrong, or reads are closed and none was sent.",
    "429": "Too many requests; `Retry-After` says when to ask again.",
    "503": "The database does not answer.",
}
PATH_PARAMETERS = {
    "name": ("The network's name.", "demo"),
    "reach_id": ("The reach's id, as it was loaded.", "1"),
    "source": ("A source of sites; on the NLDI's routes, also `comid`.", "gauges"),
    "identifier": ("A reach's or a site's id.", "G01"),
    "mode": (MODE.help, "UT"),
    "z": ("The zoom.", 0),
    "x": ("The column, from the west; less than 2^z.", 0),
    "y": ("The row, from the north; less than 2^z.", 0),
}
_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean", list: "array"}


class DeclaredSchema(AutoSchema):
    """Describes a `DocumentedView`. The first line of its docstring is the summary."""

    view: Any

    def get_operation_id(self) -> str:
        return self.view.operation_id

    def get_summary(self) -> str:
        return (self.view.__doc__ or "").partition("\n")[0].removesuffix(".")

    def get_description(self) -> str:  # type: ignore[override]
        return inspect.cleandoc((self.view.__doc__ or "").partition("\n")[2])

    def get_tags(self) -> list[str]:
        return [self.view.tag]

    def get_auth(self) -> list[Any]:
        is_public = self.method == "GET" and IsAdminUser not in self.view.permission_classes
        return [*super().get_auth(), *([{}] if is_public else [])]

    def get_override_parameters(self) -> list[Any]:
        declared = self.view.parameters if self.method == "GET" else {}
        return [_parameter(name, option) for name, option in declared.items()]

    def get_response_serializers(self) -> Any:
        view, files = self.view, {(200, each): OpenApiTypes.BINARY for each in self.view.file_types}
        refusals = {(status, "application/json"): view.error_body for status in view.refusals}
        return (
            files
            | ({(200, view.media_type): view.body} if view.body is not None else {})
            | refusals
        )

    def get_examples(self) -> list[OpenApiExample]:
        if self.view.body is None:
            return []
        body = force_instance(self.view.body)
        example = self.view.example or example_of(getattr(body, "child", body))
        return [OpenApiExample("An answer", example, media_type=self.view.media_type)]


def _parameter(name: str, option: Option) -> OpenApiParameter:
    schema: dict[str, Any] = {"type": _TYPES[option.type]}
    if option.type in (int, float):
        limits = {"minimum": option.minimum, "maximum": option.maximum}
        schema |= {side: limit for side, limit in limits.items() if math.isfinite(limit)}
    if option.type is list:
        schema["items"] = {"type": "string"}
    about: dict[str, Any] = {"enum": option.choices or None, "default": option.default}
    return OpenApiParameter(name, schema, "query", option.required, option.help, **about)


def complete(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """Add what holds for every route, which no view knows of."""
    for operations in result["paths"].values():
        for operation in operations.values():
            responses = operation["responses"]
            # The NLDI's routes have an error body of their own.
            content = responses.get("404", {}).get("content") or {
                "application/json": {"schema": {"$ref": "#/components/schemas/Error"}}
            }
            for status, description in ANY_ROUTE.items():
                responses.setdefault(status, {"description": description, "content": content})
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "path" and parameter["name"] in PATH_PARAMETERS:
                    about = PATH_PARAMETERS[parameter["name"]]
                    parameter["description"], parameter["example"] = about
                    if parameter["name"] == "mode":
                        parameter["schema"]["enum"] = sorted(MODE.choices)
    return result
