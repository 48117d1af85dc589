"""What the OpenAPI document must say about the guard and the errors, which FastAPI cannot see."""

from typing import Any

from spanwise.api.access import PUBLIC_PATHS
from spanwise.api.problems import MEDIA_TYPE, Problem


def with_access_and_errors(document: dict[str, Any]) -> dict[str, Any]:
    components = document.setdefault("components", {})
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schemas = components.setdefault("schemas", {})
    schemas["Problem"] = Problem.model_json_schema()
    schemas.pop("HTTPValidationError", None)
    schemas.pop("ValidationError", None)
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["security"] = [] if path in PUBLIC_PATHS else [{"token": []}]
            operation["responses"].pop("422", None)
            operation["responses"] |= {
                "4XX": {"description": "Refused; `detail` gives the remedy", "content": content},
                "503": {"description": "Not available now; try again", "content": content},
            }
    return document
