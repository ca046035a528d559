"""Checks and conversions of arguments that would otherwise be stored as something else."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar

import msgpack

from . import types
from ._codec import is_pandas, labelled_fields
from ._errors import InvalidError

_T = TypeVar("_T")
_MAP_PARAMETERS = ("properties", "conditions", "updates")
_RENAMED_COLUMN = re.compile(r"_\d+")  # what namedtuple(rename=True) calls a field that is no identifier

_log = logging.getLogger("graphd")
_warned_types: set[type] = set()


def several(operations: _T) -> _T:
    """Returns operations, refusing the lone one that would pass for its keys."""
    if isinstance(operations, Mapping):
        raise InvalidError("expected several operations, not one: put it in a list")
    return operations


def strings(values: Iterable[str]) -> list[str]:
    """Lists values, refusing the lone string that would pass for its characters."""
    if isinstance(values, str):
        raise InvalidError(f"expected several strings, not the one string {values!r}")
    return list(values)


def vector(embedding: types.Vector) -> list[float]:
    """Lists an embedding's numbers, refusing what would pass for its bytes, digits or keys."""
    expected = f"an embedding is a sequence of numbers, not a value of type {type(embedding).__name__}"
    if isinstance(embedding, bytes | bytearray) or (isinstance(embedding, memoryview) and embedding.format == "B"):
        raise InvalidError(f"{expected}: decode it first, as with numpy.frombuffer(value, 'float32')")
    if isinstance(embedding, str):
        raise InvalidError(f"{expected}: parse it first, as with json.loads(value)")
    if isinstance(embedding, Mapping | Set) or is_pandas(embedding, "DataFrame"):
        raise InvalidError(expected)
    try:
        return list(map(float, embedding))
    except (TypeError, ValueError) as error:
        raise InvalidError(f"an embedding is a flat sequence of numbers: {error}") from error


def as_map(value: Any, name: str = "properties") -> Any:
    """Returns a table's row as a dict. Any other value passes, with a warning if it is not a map."""
    if type(value) is dict or value is None or isinstance(value, Mapping):
        return value
    if is_pandas(value, "Series"):
        try:
            return labelled_fields(value)
        except ValueError as error:
            raise InvalidError(f"{name}: {error}") from error
    if hasattr(value, "_asdict") and not isinstance(value, msgpack.ExtType):
        return _named_tuple_fields(value, name)
    is_numpy_record = getattr(getattr(value, "dtype", None), "names", None) and value.ndim == 0
    if not is_numpy_record and type(value) not in _warned_types:
        _warned_types.add(type(value))
        _log.warning(
            "%s given as %s, not as a map: such a value has no fields, so no type, label or condition matches it;"
            " pass a dict, such as {'type': 'Person'}",
            name,
            type(value).__name__,
        )
    return value


def _named_tuple_fields(row: Any, name: str) -> dict[str, Any]:
    fields = dict(row._asdict())
    for field in fields:
        if _RENAMED_COLUMN.fullmatch(field):
            raise InvalidError(
                f"{name}: the column {field!r} has lost its name, which was not an identifier;"
                " take the rows from df.to_dict('records') instead of df.itertuples()"
            )
    return fields


def as_properties(value: types.Properties) -> types.Properties:
    """Is `as_map`, with None for no properties."""
    return {} if value is None else as_map(value)


def with_maps(params: Mapping[str, Any]) -> dict[str, Any]:
    """Copies an operation or a method's parameters, with `as_map` applied to those that hold fields."""
    converted = dict(params)
    for name, value in params.items():
        if name not in _MAP_PARAMETERS:
            converted[name] = _without_labels(value)
        elif not isinstance(value, bool):  # a query's `properties` is a switch
            converted[name] = as_map(value, name)
    return converted


def id_pairs(pairs: Iterable[tuple[str, str]]) -> list[Any]:
    """Lists (source, target) pairs, which may be the rows of a table."""
    return list(map(_without_labels, pairs))


def _without_labels(value: Any) -> Any:
    """For where a list is wanted, since a Series with labels is otherwise encoded as a map."""
    return value.tolist() if is_pandas(value, "Series") else value
