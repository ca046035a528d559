"""The TCK's notation for values, and the driver's values in the same form."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import neo4j
import pytest
from neo4j._codec.hydration.bolt.v1 import temporal as bolt4_temporal
from neo4j._codec.hydration.bolt.v2 import temporal as bolt5_temporal

SECOND = 10**9


@dataclass
class Node:
    labels: list[str]
    properties: dict[str, Any]


@dataclass
class Relationship:
    type: str
    properties: dict[str, Any]


@dataclass
class Walk:
    """A path: a node, then for each step an arrow, a relationship and a node."""

    parts: list[Any]


@dataclass
class Temporal:
    text: str


@dataclass
class Zoned:
    """A datetime in a named zone. Bolt carries no offset for it, so the instant is compared."""

    nanoseconds: int
    zone: str


TOKEN = re.compile(r"\s*('(?:[^'\\]|\\.)*'|`[^`]*`|-?(?:\d*\.)?\d+(?:[eE][-+]?\d+)?|-Inf|\w+|<-|->|\S)", re.S)
WORDS = {"null": None, "true": True, "false": False, "NaN": math.nan, "Inf": math.inf, "-Inf": -math.inf}


class Literal:
    """Reads one value in the TCK's notation."""

    def __init__(self, text: str):
        self.text, self.tokens = text, ["", *reversed(TOKEN.findall(text))]
        self.value = self.read()
        self.need("")

    def take(self, token: str) -> bool:
        return self.tokens[-1] == token and self.tokens.pop() == token

    def need(self, token: str) -> None:
        if not self.take(token):
            raise ValueError(f"cannot read {self.text!r}: {self.tokens[-1]!r} where {token!r} belongs")

    def name(self) -> str:
        return self.tokens.pop().strip("`")

    def until(self, end: str, read: Callable[[], Any]) -> Iterator[Any]:
        while not self.take(end):
            yield read()
            self.take(",")

    def entry(self) -> tuple[str, Any]:
        key = self.name()
        self.need(":")
        return key, self.read()

    def element(self, end: str) -> tuple[list[str], dict[str, Any]]:
        names = []
        while self.take(":"):
            names.append(self.name())
        properties = self.read() if self.tokens[-1] == "{" else {}
        self.need(end)
        return sorted(names), properties

    def read(self) -> Any:
        token = self.tokens.pop()
        if token in WORDS:
            return WORDS[token]
        if token.startswith("'"):
            return re.sub(r"\\(['\\])", r"\1", token[1:-1])
        if token == "{":
            return dict(self.until("}", self.entry))
        if token == "(":
            return Node(*self.element(")"))
        if token == "[" and self.tokens[-1] == ":":
            (name,), properties = self.element("]")
            return Relationship(name, properties)
        if token == "[":
            return list(self.until("]", self.read))
        if token == "<":
            parts = [self.read()]
            while not self.take(">"):
                before, relationship, after = self.tokens.pop(), self.read(), self.tokens.pop()
                parts += [{"-->": "->", "<--": "<-"}[before + after], relationship, self.read()]
            return Walk(parts)
        return int(token) if re.fullmatch(r"-?\d+", token) else float(token)


def date_text(days: int) -> str:
    cycles, days = divmod(days, 146_097)  # The calendar repeats every 400 years.
    day = date(1970, 1, 1) + timedelta(days)
    year = day.year + 400 * cycles
    return (f"{year:04}" if 0 <= year <= 9999 else f"{year:+05}") + day.strftime("-%m-%d")


def time_text(nanoseconds: int, offset: int | None = None) -> str:
    def clock(seconds: int, fraction: int = 0) -> str:
        text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return text + re.sub("(000)+$", "", f".{fraction:09}") if fraction else text[:5] + text[5:].replace(":00", "")

    zone = "" if offset is None else "Z" if offset == 0 else "+-"[offset < 0] + clock(abs(offset))
    return clock(*divmod(nanoseconds, SECOND)) + zone


def duration_text(months: int, days: int, seconds: int, nanoseconds: int) -> str:
    def part(sign: int, amount: int | str, unit: str) -> str:
        return "" if str(amount) == "0" else f"{'-' if sign < 0 else ''}{amount}{unit}"

    total = seconds * SECOND + nanoseconds
    seconds, fraction = divmod(abs(total), SECOND)
    calendar = part(months, abs(months) // 12, "Y") + part(months, abs(months) % 12, "M") + part(days, abs(days), "D")
    clock = part(total, seconds // 3600, "H") + part(total, seconds // 60 % 60, "M")
    clock += part(total, f"{seconds % 60}.{fraction:09}".rstrip("0").rstrip("."), "S")
    return f"P{calendar}T{clock}" if clock else f"P{calendar or 'T0S'}"


def datetime_value(seconds: int, nanoseconds: int, zone: int | str | None = None) -> Temporal | Zoned:
    if isinstance(zone, str):
        return Zoned(seconds * SECOND + nanoseconds, zone)
    days, seconds = divmod(seconds + (zone or 0), 86_400)
    return Temporal(f"{date_text(days)}T{time_text(seconds * SECOND + nanoseconds, zone)}")


def keep_temporals_exact(patch: pytest.MonkeyPatch) -> None:
    """Replaces the driver's temporal decoders, which drop an offset's seconds and stop at year 9999."""
    patch.setattr(bolt4_temporal, "hydrate_date", lambda days: Temporal(date_text(days)))
    patch.setattr(bolt4_temporal, "hydrate_time", lambda *fields: Temporal(time_text(*fields)))
    patch.setattr(bolt4_temporal, "hydrate_duration", lambda *fields: Temporal(duration_text(*fields)))
    patch.setattr(bolt5_temporal, "hydrate_datetime", datetime_value)


def zoned(text: str) -> Zoned | None:
    match = re.fullmatch(r"([-\d]+T[:\d]+)(?:\.(\d+))?(Z|[-+][:\d]+)\[(.+)]", text)
    if not match:
        return None
    moment = datetime.fromisoformat(match[1] + match[3])
    seconds = (moment - datetime.fromisoformat("1970-01-01T00:00Z")) // timedelta(seconds=1)
    return Zoned(seconds * SECOND + int((match[2] or "").ljust(9, "0")), match[4])


def plain(value: Any) -> Any:
    """Turns a value from the driver into what Literal makes."""
    if isinstance(value, neo4j.graph.Node):
        return Node(sorted(value.labels), plain(dict(value)))
    if isinstance(value, neo4j.graph.Relationship):
        return Relationship(value.type, plain(dict(value)))
    if isinstance(value, neo4j.graph.Path):
        parts = [plain(value.start_node)]
        for last, step, node in zip(value.nodes, value.relationships, value.nodes[1:], strict=False):
            parts += ["->" if step.start_node == last else "<-", plain(step), plain(node)]
        return Walk(parts)
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(value[key]) for key in sorted(value)}
    return value


def same(want: Any, got: Any, any_list_order: bool = False) -> bool:
    """Equality with types: 1, 1.0 and true all differ. NaN equals NaN."""
    if isinstance(got, Temporal):
        return want == got.text
    if isinstance(got, Zoned):
        return isinstance(want, str) and zoned(want) == got
    if type(want) is not type(got):
        return False
    if isinstance(want, list):
        return same_items(want, got, not any_list_order, lambda a, b: same(a, b, any_list_order))
    if isinstance(want, dict):
        return want.keys() == got.keys() and all(same(want[key], got[key], any_list_order) for key in want)
    if isinstance(want, Walk):
        return same(want.parts, got.parts)
    if isinstance(want, Node | Relationship):
        return same(vars(want), vars(got), any_list_order)
    return want == got or (isinstance(want, float) and math.isnan(want) and math.isnan(got))


def same_items(want: list[Any], got: list[Any], ordered: bool, equal: Callable[[Any, Any], bool]) -> bool:
    if len(want) != len(got):
        return False
    if ordered:
        return all(map(equal, want, got))
    left = list(got)
    for item in want:
        at = next((i for i, other in enumerate(left) if equal(item, other)), None)
        if at is None:
            return False
        del left[at]
    return True
