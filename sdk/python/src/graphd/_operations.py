"""Encodes operations one at a time, since their source may refill one dict for all of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ._arguments import several, with_maps
from ._codec import PACK_ERRORS, explain, new_packer, snapshot, unpack
from ._errors import InvalidError
from ._pipeline import Effect
from ._selectors import EDGE_OPERATIONS, has_selector, is_repeatable
from .types import Operation

_REPEATABLE = ("add_node", "merge_node", "remove_node", "merge_edge", "remove_edge", "add_embedding")


def encode(operation: Operation, pack: Callable[[Any], bytes]) -> tuple[bytes, bool, bool]:
    """Returns the encoded operation, whether it may be sent twice and whether it has a selector.

    It raises InvalidError. The result is a plain tuple because `write` calls this for every operation.
    """
    selects = False
    repeatable = True  # the server refuses a malformed operation every time
    if type(operation) is dict or isinstance(operation, Mapping):
        name = operation.get("op")
        repeatable = name in _REPEATABLE
        if type(operation.get("properties")) is not dict or "conditions" in operation:
            operation = with_maps(operation)
        if name in EDGE_OPERATIONS and has_selector(operation):
            selects = True
            repeatable = is_repeatable(operation)
    try:
        return pack(operation), repeatable, selects
    except PACK_ERRORS as error:
        raise InvalidError(explain(error, operation)) from error


def join(encoded: Sequence[bytes]) -> bytes:
    """Returns the MessagePack list of encoded operations."""
    return b"".join([b"\xdd", len(encoded).to_bytes(4, "big"), *encoded])


class EncodedOperations(Iterable[Operation]):
    """The operations of one request, each as it was when its source yielded it."""

    def __init__(self, operations: Iterable[Operation]) -> None:
        self.effect = Effect.REPEATABLE
        self.selects = False
        pack = new_packer()
        parts = []
        for position, operation in enumerate(several(operations)):
            try:
                encoded, repeatable, selects = encode(operation, pack)
            except InvalidError as error:
                raise InvalidError(f"operations[{position}]: {error}") from error
            parts.append(encoded)
            self.selects |= selects
            if not repeatable:
                self.effect = Effect.ONCE
        self.encoded = join(parts)

    @classmethod
    def of(cls, operations: Iterable[Operation]) -> EncodedOperations:
        """Encodes operations, unless the blocking client already has on its caller's thread."""
        return operations if isinstance(operations, cls) else cls(operations)

    def __iter__(self) -> Iterator[Operation]:
        yield from unpack(self.encoded, datetimes=False)


def snapshots(items: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Lists items, each as it was when its source yielded it."""
    return [snapshot(item) for item in items]
