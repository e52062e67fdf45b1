"""The OpenAPI document, derived from the protos with their comments."""

from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2
from google.protobuf.descriptor import FieldDescriptor

from haulplan import __version__, v1
from haulplan_server.http.routes import ROUTES, STATUSES, TOO_LARGE, UNSOLVED, Route
from haulplan_server.service.methods import METHODS, SERVICE, Method
from haulplan_server.service.presenting import MEDIA_TYPES

Schema = dict[str, Any]

_SCALARS: dict[int, Schema] = {
    FieldDescriptor.TYPE_BOOL: {"type": ["boolean"]},
    FieldDescriptor.TYPE_STRING: {"type": ["string"]},
    FieldDescriptor.TYPE_BYTES: {"type": ["string"], "contentEncoding": "base64"},
    FieldDescriptor.TYPE_DOUBLE: {"type": ["number"], "format": "double"},
    FieldDescriptor.TYPE_INT32: {"type": ["integer"], "format": "int32", "minimum": -(2**31), "maximum": 2**31 - 1},
    FieldDescriptor.TYPE_UINT32: {"type": ["integer"], "format": "int64", "minimum": 0, "maximum": 2**32 - 1},
    FieldDescriptor.TYPE_INT64: {"type": ["string", "integer"], "format": "int64"},
}
_ABOUT_JSON = (
    "Bodies are the JSON form of the protobuf messages. Responses use the field names given here; requests may also "
    "write them in camelCase, and null is the same as leaving a field out."
)
_ABOUT_EVENTS = (
    "Server-sent events. Each `data` is an Event, and each `id` its sequence number. Heartbeats are comments."
)
_REFUSALS = {status: code.name for code, status in reversed(STATUSES.items())} | {
    TOO_LARGE: "The body is too large.",
    UNSOLVED: "No plan exists, or none was found in time.",
}


def document(*, needs_token: bool) -> Schema:
    """For every RPC, and for health."""
    writer = _Writer()
    paths: dict[str, Schema] = {"/health": {"get": _HEALTH}}
    for name, route in ROUTES.items():
        paths.setdefault(route.path, {})[route.verb.lower()] = writer.operation(METHODS[name], route)
    about = f"{writer.comments[SERVICE.full_name]}\n\n{_ABOUT_JSON}"
    refusal = {"application/json": {"schema": writer.reference(v1.Refusal.DESCRIPTOR)}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "haulplan", "version": __version__, "description": about},
        "security": [{"token": []}] * needs_token,
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {str(status): {"description": text, "content": refusal} for status, text in _REFUSALS.items()},
            "schemas": dict(sorted(writer.schemas.items())),
        },
    }


_VITALS = {
    "application/json": {
        "schema": {
            "type": "object",
            "properties": {name: {"enum": ["SERVING", "NOT_SERVING"]} for name in ("status", "studies")},
        }
    }
}
_HEALTH = {
    "operationId": "Health",
    "summary": "Says whether the server can do jobs, and whether it can do studies.",
    "security": [],
    "responses": {
        "200": {"description": "It can do jobs.", "content": _VITALS},
        "503": {"description": "It cannot.", "content": _VITALS},
    },
}


class _Writer:
    """Collects the schemas that the operations refer to."""

    def __init__(self) -> None:
        self.comments, self.schemas = dict(_comments()), dict[str, Schema]()

    def operation(self, method: Method, route: Route) -> Schema:
        """One RPC."""
        refusals = {str(status): {"$ref": f"#/components/responses/{status}"} for status in sorted(_REFUSALS)}
        operation: Schema = {
            "operationId": method.name,
            "summary": self.comments[f"{SERVICE.full_name}.{method.name}"],
            "responses": self._successes(method) | refusals,
        }
        if route.has_body:
            content = {"application/json": {"schema": self.reference(method.request.DESCRIPTOR)}}
            return operation | {"requestBody": {"required": True, "content": content}}
        parameters = [self._parameter(field, route) for field in method.request.DESCRIPTOR.fields]
        if method.is_stream:
            about = "Resumes after this event, in place of `after_sequence`."
            parameters.append(
                {"name": "Last-Event-ID", "in": "header", "description": about, "schema": {"type": "string"}}
            )
        return operation | {"parameters": parameters}

    def reference(self, kind: Any) -> Schema:
        """To a message or an enum, which is written out the first time."""
        if kind.name not in self.schemas:
            schema = self.schemas[kind.name] = {"description": self.comments[kind.full_name]}
            if hasattr(kind, "values"):
                schema["description"] += "\n" + "".join(
                    f"\n- `{each.name}`: {self.comments[f'{kind.full_name}.{each.name}']}" for each in kind.values
                )
                schema["enum"] = [*kind.values_by_name, *kind.values_by_number]
            else:
                schema |= {"type": "object", "properties": {field.name: self._property(field) for field in kind.fields}}
        return {"$ref": f"#/components/schemas/{kind.name}"}

    def _successes(self, method: Method) -> Schema:
        about = self.comments[method.response.DESCRIPTOR.full_name]
        if method.is_stream:
            event = {
                "type": "string",
                "contentMediaType": "application/json",
                "contentSchema": self.reference(v1.Event.DESCRIPTOR),
            }
            content = {
                "text/event-stream": {
                    "schema": {"type": "object", "properties": {"id": {"type": "string"}, "data": event}}
                }
            }
            return {
                "200": {"description": _ABOUT_EVENTS, "content": content},
                "204": {"description": "The job has ended, and no event is left."},
            }
        if "document" in method.response.DESCRIPTOR.fields_by_name:
            return {"200": {"description": about, "content": {media_type: {} for media_type in MEDIA_TYPES.values()}}}
        return {
            "200": {
                "description": about,
                "content": {"application/json": {"schema": self.reference(method.response.DESCRIPTOR)}},
            }
        }

    def _parameter(self, field: Any, route: Route) -> Schema:
        is_in_path, schema = f"{{{field.name}}}" in route.path, self._value(field)
        schema |= {"type": schema["type"][-1]} if "type" in schema else {}
        place = "path" if is_in_path else "query"
        return {
            "name": field.name,
            "in": place,
            "required": is_in_path,
            "description": self.comments[field.full_name],
            "schema": schema,
        }

    def _property(self, field: Any) -> Schema:
        if field.message_type and field.message_type.GetOptions().map_entry:
            schema = {
                "type": ["object"],
                "additionalProperties": self._value(field.message_type.fields_by_name["value"]),
            }
        else:
            schema = {"type": ["array"], "items": self._value(field)} if field.is_repeated else self._value(field)
        nullable = (
            schema | {"type": [*schema["type"], "null"]} if "type" in schema else {"anyOf": [schema, {"type": "null"}]}
        )
        return {"description": self.comments[field.full_name]} | nullable

    def _value(self, field: Any) -> Schema:
        if field.message_type and field.message_type.full_name == "google.protobuf.Timestamp":
            return {"type": ["string"], "format": "date-time"}
        kind = field.message_type or field.enum_type
        return self.reference(kind) if kind else dict(_SCALARS[field.type])


def _comments() -> Iterator[tuple[str, str]]:
    """By full name. Generated modules drop comments, so `make proto` also writes the descriptors whole."""
    commented = descriptor_pb2.FileDescriptorSet.FromString(files(v1).joinpath("commented.binpb").read_bytes())
    for file in commented.file:
        for location in (each for each in file.source_code_info.location if each.leading_comments):
            node: Any = file
            name = file.package
            for number, index in zip(location.path[::2], location.path[1::2], strict=True):
                node = getattr(node, node.DESCRIPTOR.fields_by_number[number].name)[index]
                name += f".{node.name}"
            yield name, "\n\n".join(" ".join(part.split()) for part in location.leading_comments.split("\n\n"))
