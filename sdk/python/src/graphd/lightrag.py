"""A graph storage for LightRAG. Importing this module registers it:

    import graphd.lightrag
    rag = LightRAG(graph_storage="GraphdStorage", ...)

It finds the server as `graphd.AsyncClient()` does. LightRAG's graph is undirected, with one edge
for each pair; here that edge leads from the lesser id to the greater.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

try:
    from lightrag import kg
    from lightrag.base import BaseGraphStorage
    from lightrag.types import KnowledgeGraph, KnowledgeGraphEdge, KnowledgeGraphNode
except ImportError as error:
    raise ImportError("graphd.lightrag needs LightRAG: pip install lightrag-hku") from error

from . import AsyncClient, GraphdError, TooLargeError, op, types

__all__ = ["GraphdStorage"]

_Data = dict[str, Any]
_Pair = tuple[str, str]

_MAX_ID_BYTES = 4096
_MAX_NAME_BYTES = 255
# The server keeps an edge for each `type`, so that field is stored as `_type`, and `_type` as `__type`.
_TYPE_FIELD = re.compile("_*type")


def _graph_name(workspace: str, namespace: str) -> str:
    name = "lightrag:" + quote(namespace, safe="") + (f":{workspace}" if workspace else "")
    encoded = name.encode()
    if len(encoded) <= _MAX_NAME_BYTES:
        return name
    return f"{encoded[:180].decode(errors='ignore')}~{hashlib.sha256(encoded).hexdigest()}"


def _ends(a: str, b: str) -> _Pair:
    return (a, b) if a <= b else (b, a)


def _stored(edge: _Data) -> _Data:
    return {f"_{key}" if _TYPE_FIELD.fullmatch(key) else key: value for key, value in edge.items()}


def _loaded(edge: _Data) -> _Data:
    return {key.removeprefix("_") if _TYPE_FIELD.fullmatch(key) else key: value for key, value in edge.items()}


def _may_exist(*node_ids: str) -> bool:
    """The server refuses to remove what could never be a node; LightRAG expects silence."""
    return all(0 < len(node_id.encode()) <= _MAX_ID_BYTES for node_id in node_ids)


@dataclass
class GraphdStorage(BaseGraphStorage):
    """Keeps each (workspace, namespace) in its own graph. A write is durable when it returns."""

    def __post_init__(self) -> None:
        self._client: AsyncClient | None = None

    @property
    def _db(self) -> AsyncClient:
        if self._client is None:
            self._client = AsyncClient(graph=_graph_name(self.workspace or "", self.namespace))
        return self._client

    async def initialize(self) -> None:
        await self._db.create_graph(exist_ok=True)

    async def finalize(self) -> None:
        client = self._client
        self._client = None
        if client:
            await client.close()

    async def index_done_callback(self) -> None:
        """Waits only if the `lightrag` namespace has been given `async` durability."""
        await self._db.flush()

    async def drop(self) -> dict[str, str]:
        try:
            await self._db.clear()
        except GraphdError as error:
            return {"status": "error", "message": str(error)}
        return {"status": "success", "message": "data dropped"}

    async def upsert_node(self, node_id: str, node_data: _Data) -> None:
        await self._db.merge_node(node_id, node_data)

    async def upsert_nodes_batch(self, nodes: list[tuple[str, _Data]]) -> None:
        await self._db.write(op.merge_node(node_id, data) for node_id, data in nodes)

    async def upsert_edge(self, source_node_id: str, target_node_id: str, edge_data: _Data) -> None:
        await self._db.merge_edge(*_ends(source_node_id, target_node_id), _stored(edge_data), create_missing=True)

    async def upsert_edges_batch(self, edges: list[tuple[str, str, _Data]]) -> None:
        await self._db.write(op.merge_edge(*_ends(a, b), _stored(data), create_missing=True) for a, b, data in edges)

    async def delete_node(self, node_id: str) -> None:
        await self.remove_nodes([node_id])

    async def remove_nodes(self, nodes: list[str]) -> None:
        await self._db.write(op.remove_node(node_id) for node_id in nodes if _may_exist(node_id))

    async def remove_edges(self, edges: list[_Pair]) -> None:
        await self._db.write(op.remove_edge(*_ends(a, b)) for a, b in edges if _may_exist(a, b))

    async def has_node(self, node_id: str) -> bool:
        return await self._db.has_node(node_id)

    async def has_nodes_batch(self, node_ids: list[str]) -> set[str]:
        return {node_id for node_id, found in zip(node_ids, await self._db.has_nodes(node_ids), strict=True) if found}

    async def has_edge(self, source_node_id: str, target_node_id: str) -> bool:
        return await self._db.has_edge(*_ends(source_node_id, target_node_id))

    async def get_node(self, node_id: str) -> _Data | None:
        node: _Data | None = await self._db.get_node(node_id)
        return node

    async def get_nodes_batch(self, node_ids: list[str]) -> dict[str, _Data]:
        return {node_id: node for node_id, node in (await self._db.get_nodes(node_ids)).items() if node is not None}

    async def get_edge(self, source_node_id: str, target_node_id: str) -> _Data | None:
        edges = await self._db.get_edges(*_ends(source_node_id, target_node_id))
        return _loaded(edges[0]) if edges else None

    async def get_edges_batch(self, pairs: list[dict[str, str]]) -> dict[_Pair, _Data]:
        asked = [(pair["src"], pair["tgt"]) for pair in pairs]
        found = await self._db.get_edges_batch(_ends(*pair) for pair in asked)
        return {pair: _loaded(edges[0]) for pair, edges in zip(asked, found, strict=True) if edges}

    async def node_degree(self, node_id: str) -> int:
        return (await self.node_degrees_batch([node_id]))[node_id]

    async def node_degrees_batch(self, node_ids: list[str]) -> dict[str, int]:
        degrees = await self._db.degrees(node_ids)
        return {node_id: degree or 0 for node_id, degree in zip(node_ids, degrees, strict=True)}

    async def edge_degree(self, src_id: str, tgt_id: str) -> int:
        return (await self.edge_degrees_batch([(src_id, tgt_id)]))[src_id, tgt_id]

    async def edge_degrees_batch(self, edge_pairs: list[_Pair]) -> dict[_Pair, int]:
        degrees = await self.node_degrees_batch(list({end for pair in edge_pairs for end in pair}))
        return {(a, b): degrees[a] + degrees[b] for a, b in edge_pairs}

    async def get_node_edges(self, source_node_id: str) -> list[_Pair] | None:
        [neighbors] = await self._db.neighbors_batch([source_node_id])
        return None if neighbors is None else [(source_node_id, other) for other in neighbors]

    async def get_nodes_edges_batch(self, node_ids: list[str]) -> dict[str, list[_Pair]]:
        found = zip(node_ids, await self._db.neighbors_batch(node_ids), strict=True)
        return {node_id: [(node_id, other) for other in neighbors or ()] for node_id, neighbors in found}

    async def get_all_labels(self) -> list[str]:
        try:
            return sorted(await self._db.node_ids())
        except TooLargeError:  # for one reply
            return sorted([node_id async for node_id, _ in self._db.scan_nodes()])

    async def get_all_nodes(self) -> list[_Data]:
        try:
            nodes = await self._db.nodes()
        except TooLargeError:
            nodes = {node_id: node async for node_id, node in self._db.scan_nodes()}
        return [{**node, "id": node_id} for node_id, node in nodes.items()]

    async def get_all_edges(self) -> list[_Data]:
        try:
            edges = await self._db.edges()
        except TooLargeError:
            edges = [edge async for edge in self._db.scan_edges()]
        return [{**_loaded(edge), "source": source, "target": target} for source, target, edge in edges]

    async def get_popular_labels(self, limit: int = 300) -> list[str]:
        if limit <= 0:  # to the server, 0 is no limit
            return []
        return [node["id"] for node in (await self._db.top_nodes_by_degree(limit, properties=False))["nodes"]]

    async def search_labels(self, query: str, limit: int = 50) -> list[str]:
        if limit <= 0:
            return []
        return [match["id"] for match in await self._db.search_nodes(query, limit, fields=(), properties=False)]

    async def get_knowledge_graph(
        self, node_label: str, max_depth: int = 3, max_nodes: int | None = None
    ) -> KnowledgeGraph:
        most = self.global_config.get("max_graph_nodes", 1000)
        cap = most if max_nodes is None else min(max_nodes, most)
        found: types.Ranking | types.Traversal
        if node_label == "*":
            found = await self._db.top_nodes_by_degree(max(cap, 1), edges=True)
        else:
            found = await self._db.traverse(
                [node_label], max_depth=max(max_depth, 0), max_nodes=max(cap, 1), ranked=True
            )
        if cap <= 0:
            return KnowledgeGraph(is_truncated=bool(found["nodes"]))
        return _knowledge_graph(found["nodes"], found["edges"], found["truncated"])


def _knowledge_graph(nodes: Iterable[types.Node], edges: Iterable[types.Edge], truncated: bool) -> KnowledgeGraph:
    return KnowledgeGraph(
        nodes=[KnowledgeGraphNode(id=node["id"], labels=[node["id"]], properties=node["properties"]) for node in nodes],
        edges=[
            KnowledgeGraphEdge(
                id=f"{edge['source']}-{edge['target']}",
                type="DIRECTED",
                source=edge["source"],
                target=edge["target"],
                properties=_loaded(edge["properties"]),
            )
            for edge in edges
        ],
        is_truncated=truncated,
    )


def _register(name: str) -> None:
    kg.STORAGES[name] = __name__
    known: Any = kg.STORAGE_IMPLEMENTATIONS["GRAPH_STORAGE"]["implementations"]
    if name not in known:
        known.append(name)


_register(GraphdStorage.__name__)
