"""Python values to and from MessagePack."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import enum
import sys
import uuid
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import msgpack

from . import _typed
from ._elements import Node, Path, Relationship
from ._errors import InvalidError

PACK_ERRORS = (TypeError, ValueError, OverflowError)
_MAX_DEPTH = 64  # the server's limit
_AS_TIMESTAMP = 0  # values of msgpack's option `timestamp`
_AS_DATETIME = 3

_REMEDIES: dict[type, str] = {
    uuid.UUID: "use str(value)",
    decimal.Decimal: "use str(value) to keep every digit, or float(value)",
    enum.Enum: "use value.value or value.name",
    Node: "use value.element_id or value.properties",
    Relationship: "use value.element_id or value.properties",
    Set: "use sorted(value)",
    Iterable: "convert it to a list or a dict",
}
_NUMPY_TIME_REMEDIES = {
    "M": "it has no time zone; use pandas.to_datetime(value, utc=True), or a datetime with a time zone",
    "m": "use value / numpy.timedelta64(1, 's') for its seconds",
}


def is_pandas(value: object, class_name: str) -> bool:
    """Tests for a class of pandas without importing it: no such value exists until the program has."""
    kind = getattr(sys.modules.get("pandas"), class_name, None)
    return kind is not None and isinstance(value, kind)


def labelled_fields(series: Any) -> dict[Any, Any]:
    """Returns a pandas Series as a map from its labels."""
    if not series.index.is_unique:
        repeated = series.index[series.index.duplicated()][0]
        raise ValueError(f"a Series with the label {repeated!r} twice cannot be a map; rename one, or use tolist()")
    return dict(series.items())


def _is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def _from_datetime(value: datetime.datetime) -> msgpack.Timestamp:
    """Converts a subclass, which msgpack does not. A pandas Timestamp also has nanoseconds."""
    if value.utcoffset() is None:
        raise ValueError("a datetime needs a time zone; use value.replace(tzinfo=datetime.timezone.utc) if it is UTC")
    plain = datetime.datetime.combine(value.date(), value.timetz())
    microseconds = (plain - datetime.datetime.fromtimestamp(0, datetime.timezone.utc)) // datetime.timedelta.resolution
    return msgpack.Timestamp.from_unix_nano(microseconds * 1000 + getattr(value, "nanosecond", 0))


def _from_array(value: Any) -> Any:
    """Converts what has tolist, except where that would drop the names of fields or the unit of a time."""
    if is_pandas(value, "Series"):
        named = len(value) > 0 and all(isinstance(label, str) for label in value.index)
        return labelled_fields(value) if named else value.tolist()
    dtype = getattr(value, "dtype", None)
    if getattr(dtype, "names", None):  # numpy's records
        return list(value) if value.ndim else {name: value[name] for name in value.dtype.names}
    plain = value.tolist()
    remedy = _NUMPY_TIME_REMEDIES.get(getattr(dtype, "kind", ""))
    if remedy and type(value).__module__.startswith("numpy") and plain not in (None, []):  # NaT gives None
        raise TypeError(f"a value of type {dtype} cannot be stored: {remedy}")
    return plain


def _convert(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # numpy's arrays and scalars, pandas' Series, and array.array
        return _from_array(value)
    if _is_missing(value):
        return None
    if isinstance(value, int):
        raise OverflowError("an integer must fit in 64 bits; use str(value) or float(value)")
    if isinstance(value, datetime.datetime) and not isinstance(value, _typed.DateTime):
        return _from_datetime(value)
    if isinstance(value, _typed.Encodable):
        return _typed.encode(value)
    remedies = (remedy for kind, remedy in _REMEDIES.items() if isinstance(value, kind))
    remedy = next(remedies, "convert it to a dict, list, string or number")
    raise TypeError(f"a value of type {type(value).__name__} cannot be stored: {remedy}")


def _convert_parameter(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and not _is_missing(value):
        return _typed.encode(value)
    return _convert(value)


def cypher_parameters(parameters: Mapping[str, Any]) -> Any:
    """Returns a snapshot in which a datetime keeps its zone, or its lack of one."""
    try:
        return unpack(msgpack.packb(parameters, default=_convert_parameter), datetimes=False)
    except PACK_ERRORS as error:
        raise InvalidError(f"the statement's parameters: {error}") from error


def new_packer() -> Callable[[Any], bytes]:
    """Returns an encoder for one thread. It raises PACK_ERRORS, which `explain` turns into a message."""
    pack: Callable[[Any], bytes] = msgpack.Packer(default=_convert, datetime=True).pack
    return pack


def explain(error: Exception, value: Any) -> str:
    """Returns the message for a value that could not be packed, with the path of the field at fault."""
    path: list[Any] = []
    while len(path) < _MAX_DEPTH:
        part = _first_unpackable_part(value)
        if part is None:
            break
        key, value = part
        path.append(key)
    if not path or len(path) == _MAX_DEPTH:  # the second for a value that holds itself
        return str(error)
    return f"{error} (at {path[0]}{''.join(f'[{key!r}]' for key in path[1:])})"


def _first_unpackable_part(value: Any) -> tuple[Any, Any] | None:
    if not isinstance(value, dict | list | tuple):
        try:
            value = _convert(value)
        except PACK_ERRORS:
            return None
    if not isinstance(value, dict | list | tuple):
        return None
    pack = new_packer()
    for key, part in value.items() if isinstance(value, dict) else enumerate(value):
        try:
            pack((key, part))
        except PACK_ERRORS:
            return key, part
    return None


def pack(value: Any) -> bytes:
    try:
        return new_packer()(value)
    except PACK_ERRORS as error:
        raise InvalidError(explain(error, value)) from error


class _MapKey(dict[Any, Any]):
    """A map that is the key of another, as clients in other languages can store."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


def _hashable(key: Any) -> Any:
    if isinstance(key, list):
        return tuple(map(_hashable, key))
    return _MapKey(key) if isinstance(key, dict) else key


def _with_hashable_keys(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    return {_hashable(key): value for key, value in pairs}


def _unpack(encoded: bytes | bytearray, timestamp: int, ext_hook: Callable[[int, bytes], Any]) -> Any:
    options = {"strict_map_key": False, "timestamp": timestamp, "unicode_errors": "surrogateescape"}
    try:
        return msgpack.unpackb(encoded, ext_hook=ext_hook, **options)
    except TypeError:  # a list or map as a key is rare, so only such a value pays for the hook
        return msgpack.unpackb(encoded, ext_hook=ext_hook, object_pairs_hook=_with_hashable_keys, **options)


def _decode_element(code: int, data: bytes) -> Any:
    """Decodes a node or a relationship. Their properties hold no elements, which bounds the recursion."""
    tag, array = _typed.split(code, data)
    with contextlib.suppress(ValueError, TypeError):  # it only looks like an element, or has no Python form
        if tag == b"N":
            return Node(*_unpack(array, _AS_DATETIME, _typed.decode))
        if tag == b"R":
            number, element_id, kind, _, start, _, end, properties = _unpack(array, _AS_DATETIME, _typed.decode)
            return Relationship(number, element_id, kind, start, end, properties)
    return _typed.decode(code, data)


def _decode_extension(code: int, data: bytes) -> Any:
    tag, array = _typed.split(code, data)
    if tag == b"P":
        with contextlib.suppress(ValueError, TypeError):
            return Path(*_unpack(array, _AS_DATETIME, _decode_element))
    return _decode_element(code, data)


def unpack(encoded: bytes | bytearray, *, datetimes: bool = True) -> Any:
    """Decodes any keys, and strings that are not UTF-8. Without `datetimes`, extensions stay as they are."""
    if datetimes:
        return _unpack(encoded, _AS_DATETIME, _decode_extension)
    return _unpack(encoded, _AS_TIMESTAMP, msgpack.ExtType)


def snapshot(value: Any) -> Any:
    """Returns a deep copy that encodes as value does now, whatever the caller changes later."""
    return unpack(pack(value), datetimes=False)
