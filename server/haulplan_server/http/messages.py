"""Messages out of HTTP requests, and into JSON."""

import json
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from starlette.requests import Request

from haulplan import FileError, v1
from haulplan._files.json_parsing import fill, load_object
from haulplan._files.text import printable
from haulplan_server.errors import error, invalid
from haulplan_server.service.refusals import CallError, Code

MOST_FINDINGS = 100


class TooLargeError(CallError):
    """The body is past the limit."""


async def read_body(request: Request, most: int) -> bytes:
    """Stops reading as soon as the body is known to be too large."""
    body, stated = bytearray(), int(request.headers.get("content-length", 0))
    if stated <= most:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most:
                break
    if max(stated, len(body)) > most:
        raise TooLargeError(Code.RESOURCE_EXHAUSTED, f"The request is larger than the limit of {most >> 20} MiB.")
    return bytes(body)


def from_body(kind: type[Message], body: bytes) -> Message:
    """Fields may be spelt either way. Raises with the path of each fault."""
    try:
        document = load_object(body.decode("utf-8-sig"), Path("The body"))
    except (FileError, UnicodeError) as cause:
        message = str(cause) if isinstance(cause, FileError) else "The body is not UTF-8."
        raise invalid([error("body", printable(message))]) from None
    return _filled(kind(), document)


def from_url(kind: type[Message], request: Request) -> Message:
    """From the path and the query. A stream's `Last-Event-ID` is where it resumes."""
    if len(request.query_params.multi_items()) > len(request.query_params):
        raise invalid([error("query", "Gives a field twice.")])
    texts = {**request.query_params, **request.path_params}
    if kind is v1.WatchJobRequest and (last := request.headers.get("last-event-id")):
        texts = {name: text for name, text in texts.items() if name != "afterSequence"} | {"after_sequence": last}
    fields = {name: field for field in kind.DESCRIPTOR.fields for name in (field.name, field.json_name)}
    return _filled(kind(), {name: _typed(text, fields.get(name)) for name, text in texts.items()})


def to_json(message: Message) -> bytes:
    """With the protos' own field names, and with zeros too."""
    document = json_format.MessageToDict(
        message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )
    return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode()


@lru_cache(maxsize=8)
def event_frame(serialised: bytes) -> bytes:
    """A server-sent event. Those who watch one job share the work of spelling it."""
    event = v1.Event.FromString(serialised)
    if event.HasField("heartbeat"):
        return b": heartbeat\n\n"
    return b"id: %d\ndata: %s\n\n" % (event.sequence, to_json(event))


def _typed(text: str, field: Any) -> object:
    if field is None or field.cpp_type == FieldDescriptor.CPPTYPE_STRING:
        return text
    return int(text) if re.fullmatch(r"-?[0-9]{1,30}", text) else {"true": True, "false": False}.get(text, text)


def _filled(message: Message, document: dict[str, Any]) -> Message:
    if faults := fill(message, document, mixes_types=False):
        raise invalid(
            error(printable(path)[:300] or "body", printable(text)[:600]) for path, text in faults[:MOST_FINDINGS]
        )
    return message
