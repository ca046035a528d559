"""Measure one Python process writing with graphd's SDK beside epistemic-graph's client.

Both talk to the same graphd, which syncs before every reply. Each way writes nodes and then as many edges.
"""

from __future__ import annotations

import argparse
import asyncio
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from epistemic_graph.client import EpistemicGraphClient

from harness import ROOT, SECRET, Report, Server, Wire

sys.path.insert(0, str(ROOT / "sdk" / "python" / "src"))
import graphd
from graphd import op

AddNode = Callable[[str, dict[str, Any]], Awaitable[object]]
AddEdge = Callable[[str, str, dict[str, Any]], Awaitable[object]]


def nodes(n: int) -> Iterator[tuple[str, dict[str, Any]]]:
    return ((f"entity:{i}", {"type": "Entity", "name": f"Entity number {i}", "rank": i}) for i in range(n))


def edges(n: int) -> Iterator[tuple[str, str, dict[str, Any]]]:
    return ((f"entity:{i}", f"entity:{i * 7919 % n}", {"type": "RELATED", "weight": 0.5}) for i in range(n))


def operations(n: int) -> Iterator[graphd.types.Operation]:
    yield from (op.add_node(*node) for node in nodes(n))
    yield from (op.add_edge(*edge) for edge in edges(n))


async def single_calls(add_node: AddNode, add_edge: AddEdge, n: int, tasks: int) -> None:
    async def drain(add: Callable[..., Awaitable[object]], source: Iterator[tuple[Any, ...]]) -> None:
        for item in source:
            await add(*item)

    for add, source in ((add_node, nodes(n)), (add_edge, edges(n))):
        await asyncio.gather(*(drain(add, source) for _ in range(tasks)))


async def stock(socket: str, graph: str, n: int, way: str) -> None:
    async with await EpistemicGraphClient.connect(socket, auth_secret=SECRET, graph_name=graph) as client:
        if way == "bulk":
            source: Iterator[Any] = operations(n)
            while batch := [operation for _, operation in zip(range(1000), source, strict=False)]:
                await client.lifecycle.batch_update(batch)
        else:
            await single_calls(client.nodes.add, client.edges.add, n, int(way))


async def concurrent(socket: str, graph: str, n: int, way: str) -> None:
    async with graphd.AsyncClient(socket, secret=SECRET, graph=graph) as db:
        await (db.write(operations(n)) if way == "bulk" else single_calls(db.add_node, db.add_edge, n, int(way)))


async def blocking(socket: str, graph: str, n: int, way: str) -> None:
    with graphd.Client(socket, secret=SECRET, graph=graph) as db:
        if way == "bulk":
            db.write(operations(n))
            return
        for node in nodes(n):
            db.add_node(*node)
        for edge in edges(n):
            db.add_edge(*edge)


ONE, MANY, BULK = "one call at a time, writes /s", "256 concurrent calls, writes /s", "in bulk, writes /s"
# figure, column, client, way (how many tasks, or bulk), nodes. In bulk, the stock client sends lists of 1,000.
RUNS = [
    (ONE, "stock", stock, "1", 750),
    (ONE, "AsyncClient", concurrent, "1", 750),
    (ONE, "Client", blocking, "1", 750),
    (MANY, "stock", stock, "256", 750),
    (MANY, "AsyncClient", concurrent, "256", 10_000),
    (BULK, "stock", stock, "bulk", 25_000),
    (BULK, "AsyncClient", concurrent, "bulk", 100_000),
    (BULK, "Client", blocking, "bulk", 100_000),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    report = Report()
    with Server() as server:
        wire = Wire(server.port, "bench")
        for figure, column, client, way, n in RUNS * parser.parse_args().rounds:
            wire("CreateGraph", graph_name="bench")
            began = time.perf_counter()
            asyncio.run(client(f"{server.dir}/sock", "bench", n, way))
            report.add(column, {figure: 2 * n / (time.perf_counter() - began)})
            if (wire("NodeCount"), wire("EdgeCount")) != (n, n):
                sys.exit(f"{column}, {figure}: writes are missing")
            wire("DeleteGraph", graph_name="bench")
    report.print()
    calls = max(report.median(figure, "stock") for figure in (ONE, MANY))
    for column in ("AsyncClient", "Client"):
        report.check(f"{column}.write / the stock client's calls", report.median(BULK, column) / calls, at_least=30)
    report.finish()


if __name__ == "__main__":
    main()
