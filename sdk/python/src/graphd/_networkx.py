"""Conversion to and from networkx, which is imported only when it is needed."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import Any

from . import op, types
from ._errors import InvalidError
from ._streams import AsyncView

_log = logging.getLogger("graphd")


def _attributes(properties: types.Properties) -> dict[Any, Any]:
    if isinstance(properties, dict):
        return properties
    return {} if properties is None else {"value": properties}


async def read_view(view: AsyncView) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise ImportError("to_networkx needs networkx: pip install networkx") from error
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from([(node_id, _attributes(properties)) async for node_id, properties in view.scan_nodes()])
    async for source, target, properties in view.scan_edges():
        key = graph.add_edge(source, target)
        graph[source][target][key].update(_attributes(properties))
    return graph


def operations(graph: Any) -> Iterator[types.Operation]:
    owners: dict[str, Any] = {}
    for node in graph:
        other = owners.setdefault(str(node), node)
        if other is not node:
            raise InvalidError(f"the nodes {other!r} and {node!r} would share the id {str(node)!r}")
    if not graph.is_directed() and graph.number_of_edges():
        _log.warning(
            "the graph is undirected: each edge is stored once, in one direction; pass direction='both' to"
            " shortest_path, pagerank and betweenness_centrality, or store graph.to_directed()"
        )
    for node, attributes in graph.nodes(data=True):
        yield op.add_node(str(node), attributes)
    for source, target, attributes in graph.edges(data=True):
        yield op.add_edge(str(source), str(target), attributes)
