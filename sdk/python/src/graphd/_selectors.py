"""Selectors choose among the edges from one node to another. An older server would ignore them."""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Mapping
from typing import Any

from . import types
from ._codec import PACK_ERRORS, unpack
from ._errors import InvalidError

FEATURE = "edge_selectors"
EDGE_OPERATIONS = ("remove_edge", "merge_edge")
_KEYS = frozenset(["type", "conditions", "conditions_msgpack", "index"])


class Default(enum.Enum):
    """The default of `type`, so that a variable which happens to be None does not remove every edge."""

    ANY_TYPE = enum.auto()

    def __repr__(self) -> str:
        return "<any type>"


def selector(
    edge_type: Any = Default.ANY_TYPE, conditions: types.Fields | None = None, index: int | None = None
) -> dict[str, Any]:
    """Returns the protocol's keys for those that are given."""
    if edge_type is None:
        raise InvalidError(
            "type is None; leave it out for every edge, or use conditions={'type': None} for the untyped"
        )
    keys: dict[str, Any] = {}
    if edge_type is not Default.ANY_TYPE:
        keys["type"] = edge_type
    if conditions is not None:
        keys["conditions"] = conditions
    if index is not None:
        keys["index"] = index
    return keys


def has_selector(params: Mapping[str, Any]) -> bool:
    return not _KEYS.isdisjoint(params) and any(params.get(key) is not None for key in _KEYS)


def operation_selects(operation: object) -> bool:
    return isinstance(operation, Mapping) and operation.get("op") in EDGE_OPERATIONS and has_selector(operation)


def request_selects(method: str, params: Mapping[str, Any]) -> bool:
    """Says whether any method's parameters hold a selector."""
    if method in ("RemoveEdge", "TxnRemoveEdge", "MergeEdge"):
        return has_selector(params)
    if method not in ("BatchUpdate", "Transact"):
        return False
    operations = params.get("operations")
    if "operations_msgpack" in params:
        with contextlib.suppress(*PACK_ERRORS):  # the server will refuse it
            operations = unpack(bytes(params["operations_msgpack"]), datetimes=False)
    return isinstance(operations, list | tuple) and any(map(operation_selects, operations))


def is_repeatable(params: Mapping[str, Any]) -> bool:
    """The first attempt may change which edge a position or a condition chooses, but not which have a type."""
    return params.get("conditions") is None and params.get("index") is None
