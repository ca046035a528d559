"""The methods that look things up in a graph."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import cast

from . import types
from ._arguments import as_map, id_pairs, strings
from ._channel import Handle


class ReadMethods(Handle):
    async def metrics(self) -> types.Metrics:
        """Returns the graph's sizes."""
        return cast(types.Metrics, await self._read("Metrics"))

    async def node_count(self) -> int:
        """Returns the number of nodes."""
        return int(await self._read("NodeCount"))

    async def edge_count(self) -> int:
        """Returns the number of edges."""
        return int(await self._read("EdgeCount"))

    async def has_node(self, node_id: str) -> bool:
        """Says whether the node exists."""
        return bool(await self._read("HasNode", node_id=node_id))

    async def has_nodes(self, node_ids: Iterable[str]) -> list[bool]:
        """Says for each id whether the node exists."""
        return list(await self._read("HasNodesBatch", node_ids=strings(node_ids)))

    async def has_edge(self, source: str, target: str) -> bool:
        """Says whether any edge leads from source to target."""
        return bool(await self._read("HasEdge", source_id=source, target_id=target))

    async def get_node(self, node_id: str) -> types.Properties:
        """Returns a node's properties, or None if it is absent."""
        return await self._read("GetNodeProperties", node_id=node_id)

    async def get_nodes(self, node_ids: Iterable[str]) -> dict[str, types.Properties]:
        """Returns the properties of each id, None for an absent one."""
        return dict(await self._read("GetNodePropertiesBatch", node_ids=strings(node_ids)))

    async def get_edges(self, source: str, target: str) -> list[types.Properties]:
        """Returns the properties of each edge from source to target, oldest first."""
        return list(await self._read("GetEdgeProperties", source_id=source, target_id=target))

    async def get_edges_batch(self, pairs: Iterable[tuple[str, str]]) -> list[list[types.Properties]]:
        """Does `get_edges` for each (source, target)."""
        return list(await self._read("GetEdgePropertiesBatch", edges=id_pairs(pairs)))

    async def node_ids(self) -> list[str]:
        """Returns every id, in one reply."""
        return list(await self._read("NodeIds"))

    async def nodes(self) -> dict[str, types.Properties]:
        """Returns every node, in one reply. `scan_nodes` suits a large graph."""
        return dict(await self._read("GetNodes"))

    async def edges(self) -> list[tuple[str, str, types.Properties]]:
        """Returns every (source, target, properties), in one reply. `scan_edges` suits a large graph."""
        return [tuple(edge) for edge in await self._read("GetEdges")]

    async def nodes_by_label(self, label: str, limit: int = 0) -> dict[str, types.Properties]:
        """Returns the nodes whose `type`, `node_type`, `label` or `labels` is or holds the label. Limit 0 is all."""
        return dict(await self._read("GetNodesByLabel", label=label, limit=limit))

    async def find_nodes(
        self, conditions: types.Fields, *, label: str | None = None, limit: int = 0, properties: bool = True
    ) -> dict[str, types.Properties]:
        """Returns the nodes that meet all the conditions, by an index if there is one. 3 equals 3.0.

        A key may be a path, such as "addr.city", and a value a dict of operators, such as {"$gt": 30}:
        $eq, $ne, $gt, $gte, $lt, $lte, $in, $contains and $exists.
        """
        conditions = as_map(conditions, "conditions")
        return dict(
            await self._read("FindNodes", conditions=conditions, label=label, limit=limit, properties=properties)
        )

    async def find_edges(
        self, conditions: types.Fields, *, type: str | None = None, limit: int = 0, properties: bool = True
    ) -> list[tuple[str, str, types.Properties]]:
        """Returns (source, target, properties) for the edges that meet conditions like those of `find_nodes`."""
        conditions = as_map(conditions, "conditions")
        found = await self._read("FindEdges", conditions=conditions, type=type, limit=limit, properties=properties)
        return [tuple(edge) for edge in found]

    async def list_indexes(self) -> list[str]:
        """Returns the indexed fields."""
        return list(await self._read("ListIndexes"))

    async def in_degree(self, node_id: str) -> int:
        """Counts the edges that lead to a node, which must exist."""
        return int(await self._read("InDegree", node_id=node_id))

    async def out_degree(self, node_id: str) -> int:
        """Counts the edges that leave a node, which must exist."""
        return int(await self._read("OutDegree", node_id=node_id))

    async def degrees(self, node_ids: Iterable[str], direction: types.Direction = "both") -> list[int | None]:
        """Counts the edges of each node; None for an absent one."""
        return list(await self._read("GetDegreesBatch", node_ids=strings(node_ids), direction=direction))

    async def successors(self, node_id: str) -> list[str]:
        """Returns the target of each edge that leaves the node."""
        return list(await self._read("GetSuccessors", node_id=node_id))

    async def predecessors(self, node_id: str) -> list[str]:
        """Returns the source of each edge that leads to the node."""
        return list(await self._read("GetPredecessors", node_id=node_id))

    async def neighbors(self, node_id: str) -> list[str]:
        """Returns the nodes one edge away in either direction, each once."""
        return list(await self._read("GetNeighbors", node_id=node_id))

    async def neighbors_batch(
        self, node_ids: Iterable[str], direction: types.Direction = "both"
    ) -> list[list[str] | None]:
        """Returns the neighbours of each node; None for an absent one."""
        return list(await self._read("GetNeighborsBatch", node_ids=strings(node_ids), direction=direction))

    async def subgraph(self, node_ids: Iterable[str]) -> types.Subgraph:
        """Returns those of the nodes that exist, and the edges among them."""
        return cast(types.Subgraph, await self._read("GetSubgraph", node_ids=strings(node_ids)))

    async def union_get_node(self, graphs: Iterable[str], node_id: str) -> types.Properties:
        """Returns the node's properties in the first of the graphs that has it, or None."""
        return await self._read("UnionGetNodeProperties", graphs=strings(graphs), node_id=node_id)

    async def union_neighbors(self, graphs: Iterable[str], node_id: str) -> list[str]:
        """Returns the node's neighbours in any of the graphs."""
        return list(await self._read("UnionGetNeighbors", graphs=strings(graphs), node_id=node_id))

    async def union_nodes_by_label(
        self, graphs: Iterable[str], label: str, limit: int = 0
    ) -> dict[str, types.Properties]:
        """Does `nodes_by_label` over the graphs; the first to have an id gives its properties."""
        return dict(await self._read("UnionGetNodesByLabel", graphs=strings(graphs), label=label, limit=limit))

    async def get_progress(self, key: str) -> int:
        """Returns the counter that `op.progress` moves."""
        return int(await self._read("GetProgress", key=key))

    async def to_msgpack(self) -> bytes:
        """Returns the graph as a dump that `from_msgpack` and epistemic-graph can load."""
        encoded = copy.copy(self)
        encoded._plain = False
        return bytes(await encoded._lengthy("ToMsgpack"))
