"""Python values to and from MessagePack."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import msgpack

from ._errors import InvalidError

PACK_ERRORS = (TypeError, ValueError, OverflowError)
_T = TypeVar("_T")


def _convert(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # numpy's arrays and scalars, and array.array
        return value.tolist()
    if isinstance(value, int):
        raise OverflowError("an integer must fit in 64 bits")
    if isinstance(value, datetime.datetime):
        raise ValueError("a datetime needs a time zone")
    raise TypeError(f"a value of type {type(value).__name__} cannot be stored")


def new_packer() -> Callable[[Any], bytes]:
    """Returns an encoder for one thread. It raises PACK_ERRORS."""
    pack: Callable[[Any], bytes] = msgpack.Packer(default=_convert, datetime=True).pack
    return pack


def pack(value: Any) -> bytes:
    try:
        return new_packer()(value)
    except PACK_ERRORS as error:
        raise InvalidError(str(error)) from error


def unpack(encoded: bytes | bytearray) -> Any:
    # Other clients may store integer keys, and strings that are not UTF-8.
    return msgpack.unpackb(encoded, strict_map_key=False, timestamp=3, unicode_errors="surrogateescape")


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
