"""The methods that change one graph."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, cast

from . import types
from ._arguments import as_map, as_properties, strings, vector, with_maps
from ._channel import Handle
from ._operations import EncodedOperations
from ._pipeline import Effect
from ._selectors import Default, is_repeatable, selector


class WriteMethods(Handle):
    async def add_node(self, node_id: str, properties: types.Properties = None) -> None:
        """Creates a node, or replaces its properties and keeps its edges."""
        await self._repeatable("AddNode", node_id=node_id, properties=as_properties(properties))

    async def merge_node(self, node_id: str, fields: types.Fields) -> bool:
        """Sets top-level fields. True if that created the node."""
        return bool(await self._repeatable("MergeNode", node_id=node_id, properties=as_map(fields)))

    async def remove_node(self, node_id: str) -> None:
        """Removes a node, if it exists, with its edges and embedding."""
        await self._repeatable("RemoveNode", node_id=node_id)

    async def add_edge(
        self, source: str, target: str, properties: types.Properties = None, *, create_missing: bool = False
    ) -> None:
        """Adds an edge, even beside an equal one. `create_missing` makes absent ends."""
        await self._once(
            "AddEdge",
            source_id=source,
            target_id=target,
            properties=as_properties(properties),
            create_missing=create_missing,
        )

    async def merge_edge(
        self,
        source: str,
        target: str,
        fields: types.Fields | None = None,
        *,
        create_missing: bool = False,
        conditions: types.Fields | None = None,
    ) -> bool:
        """Sets fields on the oldest such edge with the same `type`, or else adds one. True if it added one.

        With `conditions`, the edge's fields must also equal those, and an added edge gets them too.
        """
        params = {
            "source_id": source,
            "target_id": target,
            "properties": as_properties(fields),
            "create_missing": create_missing,
        }
        return bool(await self._write_edges("MergeEdge", params, selector(conditions=conditions)))

    async def remove_edge(
        self,
        source: str,
        target: str,
        *,
        type: object = Default.ANY_TYPE,
        conditions: types.Fields | None = None,
        index: int | None = None,
    ) -> None:
        """Removes the edges from source to target: all, or those that pass all that is given.

        `type` and `conditions` must equal the edge's fields. `index` is its position in `get_edges`.
        """
        params = {"source_id": source, "target_id": target}
        await self._write_edges("RemoveEdge", params, selector(type, conditions, index))

    async def _write_edges(self, method: str, params: dict[str, Any], chosen: dict[str, Any]) -> Any:
        effect = Effect.REPEATABLE if is_repeatable(chosen) else Effect.ONCE
        return await self._submit(effect, method, params | with_maps(chosen), bool(chosen))

    async def compare_and_set(self, node_id: str, conditions: types.Fields, updates: types.Fields) -> bool:
        """Sets `updates` if each condition equals its field, and says whether it did. A missing field equals None."""
        fields = with_maps({"conditions": conditions, "updates": updates})
        return bool(await self._once("CompareAndSetNodeFields", node_id=node_id, **fields))

    async def add_embedding(self, node_id: str, embedding: types.Vector) -> None:
        """Sets the vector of an existing node."""
        await self._repeatable("AddEmbedding", node_id=node_id, embedding=vector(embedding))

    async def batch_update(self, operations: Iterable[types.Operation]) -> types.BatchResult:
        """Applies operations in one request; each may fail alone. `write` takes any number of them."""
        batch = EncodedOperations.of(operations)
        params = {"operations_msgpack": batch.encoded, "codes": True}
        return cast(types.BatchResult, await self._submit(batch.effect, "BatchUpdate", params, batch.selects))

    async def clear(self) -> None:
        """Removes every node and edge. Index definitions stay."""
        await self._once("ClearGraph")

    async def create_index(self, field: str) -> bool:
        """Indexes a top-level field for `find_nodes`. False if it already was."""
        return bool(await self._lengthy("CreateIndex", Effect.REPEATABLE, field=field))

    async def drop_index(self, field: str) -> bool:
        """Removes an index. False if there was none."""
        return bool(await self._repeatable("DropIndex", field=field))

    async def touch_nodes(self, node_ids: Iterable[str]) -> int:
        """Sets `confidence` to 1.0 and `last_access` to now, and returns how many of the nodes exist."""
        return int(await self._repeatable("TouchNodes", node_ids=strings(node_ids)))

    async def remove_edges(self, conditions: types.Fields, *, type: str | None = None) -> int:
        """Removes the edges that `find_edges` would return, and counts them. It is not one transaction."""
        conditions = as_map(conditions, "conditions")
        return int(await self._lengthy("RemoveEdges", Effect.ONCE, conditions=conditions, type=type))

    async def decay_sweep(
        self, half_life_secs: float = 604800, *, floor: float = 0, prune: bool = False
    ) -> types.Sweep:
        """Ages the `confidence` of dated nodes and edges; with `prune`, removes those below `floor`."""
        sweep = await self._lengthy("DecaySweep", Effect.ONCE, half_life_secs=half_life_secs, floor=floor, prune=prune)
        return cast(types.Sweep, sweep)

    async def from_msgpack(self, dump: bytes) -> None:
        """Replaces the graph's contents with a dump from `to_msgpack` or from epistemic-graph."""
        await self._once("FromMsgpack", msgpack=dump)

    async def begin_txn(self) -> str:
        """Opens a transaction that is staged on the server. `transaction` needs fewer round trips."""
        return str(await self._read("BeginTxn"))

    async def txn_add_node(self, txn_id: str, node_id: str, properties: types.Properties = None) -> None:
        """Stages `add_node`."""
        await self._once("TxnAddNode", txn_id=txn_id, node_id=node_id, properties=as_properties(properties))

    async def txn_remove_node(self, txn_id: str, node_id: str) -> None:
        """Stages `remove_node`."""
        await self._once("TxnRemoveNode", txn_id=txn_id, node_id=node_id)

    async def txn_add_edge(self, txn_id: str, source: str, target: str, properties: types.Properties = None) -> None:
        """Stages `add_edge`."""
        await self._once(
            "TxnAddEdge", txn_id=txn_id, source_id=source, target_id=target, properties=as_properties(properties)
        )

    async def txn_remove_edge(
        self,
        txn_id: str,
        source: str,
        target: str,
        *,
        type: object = Default.ANY_TYPE,
        conditions: types.Fields | None = None,
        index: int | None = None,
    ) -> None:
        """Stages `remove_edge`."""
        chosen = with_maps(selector(type, conditions, index))
        params = {"txn_id": txn_id, "source_id": source, "target_id": target}
        await self._submit(Effect.ONCE, "TxnRemoveEdge", params | chosen, bool(chosen))

    async def txn_compare_and_set(
        self, txn_id: str, node_id: str, conditions: types.Fields, updates: types.Fields
    ) -> None:
        """Stages `compare_and_set`."""
        fields = with_maps({"conditions": conditions, "updates": updates})
        await self._once("TxnCas", txn_id=txn_id, node_id=node_id, **fields)

    async def txn_add_embedding(self, txn_id: str, node_id: str, embedding: types.Vector) -> None:
        """Stages `add_embedding`."""
        await self._once("TxnAddEmbedding", txn_id=txn_id, node_id=node_id, embedding=vector(embedding))

    async def commit_txn(self, txn_id: str) -> bool:
        """Applies all that is staged; or nothing, and returns False, after a conflict."""
        return bool(await self._once("Commit", txn_id=txn_id))

    async def rollback_txn(self, txn_id: str) -> None:
        """Discards what is staged."""
        await self._once("Rollback", txn_id=txn_id)
