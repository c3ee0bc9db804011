"""Complete the OpenAPI schema with what middleware does, which no view knows of."""

from typing import Any

ANY_ROUTE = {
    "401": "The token is wrong, or reads are closed and none was sent.",
    "429": "Too many requests; `Retry-After` says when to ask again.",
    "503": "The database does not answer.",
}
ERROR_EXAMPLE = {"code": "not_found", "detail": "The network 'demo' has no reach '0'."}
PATH_PARAMETERS = {
    "name": ("The network's name.", "demo"),
    "reach_id": ("The reach's id, as it was loaded.", "1"),
}
_ANONYMOUS: dict[str, Any] = {}


def complete(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Error"]["example"] = ERROR_EXAMPLE
    for operations in result["paths"].values():
        for method, operation in operations.items():
            responses = operation["responses"]
            # The NLDI's routes have an error body of their own.
            body = responses.get("404", {}).get("content") or {
                "application/json": {"schema": {"$ref": "#/components/schemas/Error"}}
            }
            schemas = {kind: {"schema": content["schema"]} for kind, content in body.items()}
            for status, description in ANY_ROUTE.items():
                responses.setdefault(status, {"description": description, "content": schemas})
            if method != "get":
                operation["security"] = [way for way in operation["security"] if way != _ANONYMOUS]
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "path" and parameter["name"] in PATH_PARAMETERS:
                    description, example = PATH_PARAMETERS[parameter["name"]]
                    parameter.setdefault("description", description)
                    if "examples" not in parameter:
                        parameter["example"] = example
    return result
