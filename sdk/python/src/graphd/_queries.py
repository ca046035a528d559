"""Retrieval, paths, vector search and analytics."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import cast

from . import types
from ._arguments import id_pairs, strings, vector
from ._channel import Handle


class QueryMethods(Handle):
    async def traverse(
        self,
        start_ids: Iterable[str],
        *,
        direction: types.Direction = "both",
        edge_types: Iterable[str] = (),
        node_labels: Iterable[str] = (),
        max_depth: int = 1,
        max_nodes: int = 1000,
        ranked: bool = False,
    ) -> types.Traversal:
        """Walks breadth first, and returns the nodes reached and the edges among them.

        Empty filters allow all, and `max_nodes=0` is no cap. With `ranked` the cap keeps the best connected.
        """
        walk = await self._read(
            "Traverse",
            start_ids=strings(start_ids),
            direction=direction,
            edge_types=strings(edge_types),
            node_labels=strings(node_labels),
            max_depth=max_depth,
            max_nodes=max_nodes,
            ranked=ranked,
        )
        return cast(types.Traversal, walk)

    async def top_nodes_by_degree(
        self,
        limit: int = 10,
        *,
        direction: types.Direction = "both",
        label: str | None = None,
        properties: bool = True,
        edges: bool = False,
    ) -> types.Ranking:
        """Returns the best connected nodes and, with `edges`, the edges among them. Limit 0 is all."""
        top = await self._read(
            "TopNodesByDegree", limit=limit, direction=direction, label=label, properties=properties, edges=edges
        )
        return cast(types.Ranking, top)

    async def search_nodes(
        self,
        query: str,
        limit: int = 50,
        *,
        fields: Iterable[str] = ("name",),
        label: str | None = None,
        properties: bool = True,
    ) -> list[types.Match]:
        """Looks for text inside ids and the given fields, whatever its case; best first. Limit 0 is all."""
        return list(
            await self._read(
                "SearchNodes", query=query, limit=limit, fields=strings(fields), label=label, properties=properties
            )
        )

    async def semantic_search(
        self, embedding: types.Vector, limit: int = 5, *, label: str | None = None
    ) -> list[tuple[str, float]]:
        """Returns (id, cosine) for the nearest embeddings, best first."""
        query = vector(embedding)
        return [
            tuple(hit)
            for hit in await self._read("SemanticSearch", query_embedding=query, n_results=limit, label=label)
        ]

    async def shortest_path(self, source: str, target: str, direction: types.Direction = "out") -> list[str] | None:
        """Returns the ids along a path with the fewest hops, or None."""
        path: list[str] | None = await self._read(
            "GetShortestPath", source_id=source, target_id=target, direction=direction
        )
        return path

    async def blast_radius(self, node_id: str, max_depth: int) -> list[str]:
        """Returns the ids within that many outgoing hops, nearest first."""
        return list(await self._read("GetBlastRadius", node_id=node_id, max_depth=max_depth))

    async def topological_sort(self) -> list[str]:
        """Orders the ids so that every edge leads forward, or raises ConflictError."""
        return list(await self._lengthy("TopologicalSort"))

    async def find_cycle(self) -> list[str] | None:
        """Returns a cycle as [a, b, c, a], or None."""
        cycle: list[str] | None = await self._lengthy("FindCycle")
        return cycle

    async def connected_components(self) -> list[list[str]]:
        """Groups the ids that are connected, ignoring direction."""
        return list(await self._lengthy("ConnectedComponents"))

    async def strongly_connected_components(self) -> list[list[str]]:
        """Groups the ids that can all reach each other."""
        return list(await self._lengthy("StronglyConnectedComponents"))

    async def minimum_spanning_tree(self) -> list[tuple[str, str, float]]:
        """Returns (source, target, weight) for a lightest spanning forest, ignoring direction."""
        return [tuple(edge) for edge in await self._lengthy("MinimumSpanningTree")]

    async def degree_centrality(self, node_id: str) -> float:
        """Returns the node's degree over the number of other nodes."""
        return float(await self._read("DegreeCentrality", node_id=node_id))

    async def degree_centrality_all(self) -> dict[str, float]:
        """Does `degree_centrality` for every node."""
        return dict(await self._lengthy("DegreeCentralityAll"))

    async def betweenness_centrality(self, *, direction: types.Direction = "out") -> dict[str, float]:
        """Returns each node's share of the shortest paths. It costs nodes x edges."""
        return dict(await self._lengthy("BetweennessCentrality", direction=direction))

    async def pagerank(
        self, damping: float = 0.85, iterations: int = 100, *, direction: types.Direction = "out"
    ) -> dict[str, float]:
        """Returns scores that sum to 1. The direction "both" suits an undirected graph."""
        return dict(await self._lengthy("PageRank", damping=damping, iterations=iterations, direction=direction))

    async def personalized_pagerank(
        self,
        seeds: Mapping[str, float],
        damping: float = 0.85,
        iterations: int = 100,
        *,
        direction: types.Direction = "out",
    ) -> dict[str, float]:
        """Does `pagerank` with every jump landing on a seed, in proportion to its weight."""
        weights = list(seeds.items())
        return dict(
            await self._lengthy(
                "PersonalizedPageRank", seed_nodes=weights, damping=damping, iterations=iterations, direction=direction
            )
        )

    async def communities(self, resolution: float = 1.0, seed: int = 0) -> list[list[str]]:
        """Groups the ids by the Louvain method. A higher resolution gives smaller groups."""
        return list(await self._lengthy("CommunityDetection", resolution=resolution, seed=seed))

    async def communities_of(
        self, node_ids: Iterable[str], edges: Iterable[tuple[str, str]], resolution: float = 1.0, seed: int = 0
    ) -> list[list[str]]:
        """Does `communities` for a graph that is not stored."""
        return list(
            await self._lengthy(
                "CommunityDetectEphemeral",
                node_ids=strings(node_ids),
                edges=id_pairs(edges),
                resolution=resolution,
                seed=seed,
            )
        )

    async def graph_coloring(self) -> dict[str, int]:
        """Gives each node a colour, counted from 0, that its neighbours do not have."""
        return dict(await self._lengthy("GraphColoring"))
