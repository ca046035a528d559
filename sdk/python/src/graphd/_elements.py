"""The elements of a graph, as a Cypher statement returns them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Node:
    """`element_id` is its id to every other method. `node["name"]` reads a property."""

    id: int
    element_id: str
    labels: list[str] = field(hash=False)
    properties: dict[str, Any] = field(hash=False)

    def __getitem__(self, key: str) -> Any:
        return self.properties[key]

    __iter__ = None  # or `in` and pandas would try __getitem__ with numbers


@dataclass(frozen=True, slots=True)
class Relationship:
    """`start` and `end` are the element ids of its nodes. `relationship["since"]` reads a property."""

    id: int
    element_id: str
    type: str
    start: str
    end: str
    properties: dict[str, Any] = field(hash=False)

    def __getitem__(self, key: str) -> Any:
        return self.properties[key]

    __iter__ = None


@dataclass(frozen=True, slots=True)
class Path:
    """A walk. `relationships[i]` joins `nodes[i]` and `nodes[i + 1]`, in either direction."""

    nodes: list[Node]
    relationships: list[Relationship]

    def __hash__(self) -> int:
        return hash((*self.nodes, *self.relationships))
