"""The fields that this server knows, and the refusal of any others."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from haulplan import __version__, v1
from haulplan_server.errors import error, invalid


@cache
def known_names() -> list[str]:
    """The full name of every field and enum value."""
    descriptors: list[Any] = [getattr(v1, name).DESCRIPTOR for name in v1.__all__]
    members = ((each, getattr(each, "fields", None) or getattr(each, "values", ())) for each in descriptors)
    return sorted(f"{owner.full_name}.{member.name}" for owner, owned in members for member in owned)


def require_known_fields(request: Message) -> None:
    """A rule that was ignored would give a plan that looks right and is not."""
    known = type(request)()
    known.CopyFrom(request)
    known.DiscardUnknownFields()
    if known.ByteSize() != request.ByteSize():
        advice = f"is not known to this server, which is release {__version__}. Upgrade it, or leave the field out."
        raise invalid(error(path or "request", f"{field} {advice}") for path, field in _unknown(request, ""))


def _unknown(message: Message, path: str) -> Iterator[tuple[str, str]]:
    for number in sorted({field.field_number for field in UnknownFieldSet(message)}):  # type: ignore[attr-defined]
        yield path, f"Field {number} of {message.DESCRIPTOR.name}"
    for field, value in message.ListFields():
        place = f"{path}.{field.name}".lstrip(".")
        if field.message_type and not field.is_repeated:
            yield from _unknown(value, place)
        elif field.message_type and not field.message_type.GetOptions().map_entry:
            for n, item in enumerate(value):
                yield from _unknown(item, f"{place}[{n}]")
