"""Who is calling, and what they may do."""

import hashlib
import hmac
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

SHORTEST_TOKEN = 16


class Role(StrEnum):
    USER = "user"
    MONITOR = "monitor"
    ADMIN = "admin"


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role

    @property
    def sees_all_jobs(self) -> bool:
        return self.role != Role.USER

    @property
    def may_change_jobs(self) -> bool:
        return self.role != Role.MONITOR


ANYONE = Caller("", Role.ADMIN)


class TokenFileError(Exception):
    """Names the line at fault, and never quotes it."""


class Tokens:
    def __init__(self, entries: Iterable[tuple[str, Caller]]) -> None:
        self._entries = [(_digest(token), caller) for token, caller in entries]

    def caller(self, token: str) -> Caller | None:
        """Compares digests with every entry, so the time taken tells nothing of any token or its length."""
        digest = _digest(token)
        matches = [caller for known, caller in self._entries if hmac.compare_digest(digest, known)]
        return matches[0] if matches else None


def read_tokens(path: Path) -> Tokens:
    """Each line is `NAME ROLE TOKEN`. Empty lines, and those that start with #, are skipped."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        raise TokenFileError(f"{path} is not UTF-8 text.") from None
    entries: dict[str, Caller] = {}
    for number, line in enumerate(text.splitlines(), 1):
        words, place = line.split(), f"{path}, line {number}"
        if not words or words[0].startswith("#"):
            continue
        if len(words) != 3 or words[1].lower() not in list(Role):
            raise TokenFileError(f"{place}: expected NAME ROLE TOKEN, where ROLE is user, monitor or admin.")
        name, role, token = words
        if len(token) < SHORTEST_TOKEN or not token.isascii():
            raise TokenFileError(f"{place}: a token needs at least {SHORTEST_TOKEN} characters, all ASCII.")
        if token in entries:
            raise TokenFileError(f"{place}: the token is already in use.")
        entries[token] = Caller(name, Role(role.lower()))
    if not entries:
        raise TokenFileError(f"{path} has no tokens.")
    return Tokens(entries.items())


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()
