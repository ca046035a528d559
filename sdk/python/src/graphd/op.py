"""Operations for `write`, `batch_update` and `transact`. Each is a plain dict in the protocol's form."""

from . import _arguments, _selectors
from . import types as _types

__all__ = [
    "add_edge",
    "add_embedding",
    "add_node",
    "compare_and_set",
    "merge_edge",
    "merge_node",
    "progress",
    "remove_edge",
    "remove_node",
]


def add_node(node_id: str, properties: _types.Properties = None) -> _types.Operation:
    """Creates the node, or replaces its properties."""
    return {"op": "add_node", "id": node_id, "properties": {} if properties is None else properties}


def merge_node(node_id: str, fields: _types.Fields, *, collect: bool = False) -> _types.Operation:
    """Sets fields, creating the node if needed. With `collect`, a field gathers its distinct values in a list."""
    return {"op": "merge_node", "id": node_id, "properties": fields, "collect": collect}


def remove_node(node_id: str) -> _types.Operation:
    """Removes the node, if it exists, with its edges and embedding."""
    return {"op": "remove_node", "id": node_id}


def add_edge(
    source: str, target: str, properties: _types.Properties = None, *, create_missing: bool = False
) -> _types.Operation:
    """Adds an edge, even beside an equal one."""
    return _edge("add_edge", source, target, properties, create_missing)


def merge_edge(
    source: str,
    target: str,
    fields: _types.Fields | None = None,
    *,
    create_missing: bool = False,
    conditions: _types.Fields | None = None,
) -> _types.Operation:
    """Sets fields on the oldest such edge with the same `type` that meets `conditions`, or adds one with both."""
    operation = _edge("merge_edge", source, target, fields, create_missing)
    return operation if conditions is None else {**operation, "conditions": conditions}


def _edge(name: str, source: str, target: str, properties: _types.Properties, create_missing: bool) -> _types.Operation:
    operation = {"op": name, "source": source, "target": target, "properties": {} if properties is None else properties}
    if create_missing:
        operation["create_missing"] = True
    return operation


def remove_edge(
    source: str,
    target: str,
    *,
    type: object = _selectors.Default.ANY_TYPE,
    conditions: _types.Fields | None = None,
    index: int | None = None,
) -> _types.Operation:
    """Removes the edges from source to target that pass all that is given. `index` counts all of them, oldest first."""
    return {"op": "remove_edge", "source": source, "target": target, **_selectors.selector(type, conditions, index)}


def compare_and_set(node_id: str, conditions: _types.Fields, updates: _types.Fields) -> _types.Operation:
    """Sets `updates`, and fails unless each condition equals its field."""
    return {"op": "cas", "id": node_id, "conditions": conditions, "updates": updates}


def add_embedding(node_id: str, embedding: _types.Vector) -> _types.Operation:
    """Sets the vector of an existing node."""
    return {"op": "add_embedding", "id": node_id, "embedding": _arguments.vector(embedding)}


def progress(key: str, start: int, end: int) -> _types.Operation:
    """Moves the graph's counter `key` from `start` to `end`, and fails if it stands elsewhere."""
    return {"op": "progress", "key": key, "from": start, "to": end}
