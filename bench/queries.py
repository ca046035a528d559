"""Measure paths, analytics and vector search beside epistemic-graph and numpy, and writes under PageRank.

Both servers are asked over their Unix sockets, and times include decoding the reply in Python.
"""

from __future__ import annotations

import argparse
import gc
import random
import socket
import statistics
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import msgpack
import numpy as np

import wordnet
from harness import Report, Request, Server, Upstream, Wire

PAGERANK = {"damping": 0.85, "iterations": 20}
# figure, and how many times faster than epistemic-graph graphd must be
SPEED_UPS = {"shortest path ms": 50, "3-hop blast radius ms": 50, "PageRank, 20 rounds ms": 10, "components ms": 4}
TOP_TEN = "top 10 of 100,000 x 384 ms"


class LocalWire(Wire):
    """A Wire on the server's Unix socket. Over TCP, epistemic-graph stalls each reply."""

    def __init__(self, server: Server):
        super().__init__(server.port)
        self.file.close()
        self.sock.close()
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(120)
        self.sock.connect(f"{server.dir}/sock")
        self.file = self.sock.makefile("rb")


def timed(calls: Iterable[Callable[[], Any]]) -> tuple[float, list[Any]]:
    """Returns the median time in milliseconds, and the results."""
    times, results = [], []
    for call in calls:
        began = time.perf_counter()
        results.append(call())
        times.append((time.perf_counter() - began) * 1e3)
    return statistics.median(times), results


def apply(wire: Wire, operations: list[dict[str, Any]]) -> None:
    for at in range(0, len(operations), 5000):
        if errors := wire("BatchUpdate", operations_msgpack=operations[at : at + 5000])["errors"]:
            sys.exit(errors[0])


def load_wordnet(*servers: Server) -> list[str]:
    nodes, edges = wordnet.read()
    operations = [{"op": "add_node", "id": n, "properties": p} for n, p in nodes]
    operations += [{"op": "add_edge", "source": a, "target": b, "properties": p} for a, b, p in edges]
    for server in servers:
        apply(LocalWire(server), operations)
    return [n for n, _ in nodes]


def graph(report: Report) -> None:
    with Server() as ours, Upstream() as theirs:
        ids, rng = load_wordnet(ours, theirs), random.Random(1)
        pairs = [rng.sample(ids, 2) for _ in range(25)]
        # figure: the requests, and what of an answer both servers must agree on
        questions: dict[str, tuple[list[Request], Callable[[Any], Any]]] = {
            "shortest path ms": (
                [("GetShortestPath", {"source_id": a, "target_id": b}) for a, b in pairs],
                lambda path: len(path or []),
            ),
            "3-hop blast radius ms": ([("GetBlastRadius", {"node_id": a, "max_depth": 3}) for a, _ in pairs], sorted),
            "PageRank, 20 rounds ms": ([("PageRank", PAGERANK)] * 3, lambda ranks: max(ranks, key=lambda r: r[1])[0]),
            "components ms": ([("ConnectedComponents", {})] * 5, lambda groups: sorted(map(len, groups))),
        }
        for figure, (requests, essence) in questions.items():
            answers = []
            for name, server in (("graphd", ours), ("upstream", theirs)):
                wire = LocalWire(server)
                median, results = timed(partial(wire, method, **params) for method, params in requests)
                report.add(name, {figure: median})
                answers.append([essence(result) for result in results])
            if answers[0] != answers[1]:
                sys.exit(f"the servers disagree: {figure}")


def vectors(report: Report) -> None:
    rng = np.random.default_rng(1)
    matrix = rng.standard_normal((100_000, 384), dtype=np.float32)
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    queries = rng.standard_normal((40, 384), dtype=np.float32)
    with Server() as server:
        wire = LocalWire(server)
        for first in range(0, len(matrix), 2000):
            operations: list[dict[str, Any]] = []
            for i, row in enumerate(matrix[first : first + 2000].tolist(), first):
                operations += [
                    {"op": "add_node", "id": str(i)},
                    {"op": "add_embedding", "id": str(i), "embedding": row},
                ]
            wire("BatchUpdate", operations_msgpack=msgpack.packb(operations, use_single_float=True))
        wire("Checkpoint")  # or one might run during the measurement
        for _ in range(3):
            time.sleep(0.3)  # numpy's threads spin for a while after their work
            ours, found = timed(
                partial(wire, "SemanticSearch", query_embedding=q, n_results=10) for q in queries.tolist()
            )
            theirs, products = timed(partial(np.matmul, matrix, q) for q in queries)
            report.add("graphd", {TOP_TEN: ours})
            report.add("numpy", {TOP_TEN: theirs})
        if [[int(n) for n, _ in top] for top in found] != [np.argsort(-p)[:10].tolist() for p in products]:
            sys.exit("graphd and numpy disagree")


def rank_until(server: Server, stop: threading.Event, times: list[float]) -> None:
    """Reads replies without decoding them, which would take a core from the server."""
    wire = LocalWire(server)
    while not stop.is_set():
        began = time.perf_counter()
        wire.sock.sendall(wire.frame("PageRank", PAGERANK | {"iterations": 100}))
        reply = wire.file.read(int.from_bytes(wire.file.read(4), "big"))
        if len(reply) > 1_000_000:  # an error is short
            times.append((time.perf_counter() - began) * 1e3)


def writes(report: Report) -> None:
    with Server() as server:
        load_wordnet(server)
        server.load("node", n=10_000)
        LocalWire(server)("Checkpoint")

        def measure(column: str) -> None:
            for name, conns in (("1 writer", 1), ("16 writers", 16)):
                result = server.load("edge", n=10**6, nodes=10_000, conns=conns, window=1, for_="1s")
                report.add(column, {f"{name} {key}": result[key] for key in ("p50_us", "p99_us", "max_us")})

        for _ in range(3):
            measure("graphd")
            stop, times = threading.Event(), list[float]()
            ranker = threading.Thread(target=rank_until, args=(server, stop, times))
            ranker.start()
            try:
                measure("under PageRank")
            finally:
                stop.set()
                ranker.join()
            report.add("under PageRank", {"one PageRank, 100 rounds ms": statistics.median(times)})


def main() -> None:
    workloads = {f.__name__: f for f in (graph, vectors, writes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="*", default=list(workloads), help=", ".join(workloads))
    report = Report()
    gc.disable()  # its passes over the loaded data would be timed with the replies
    for workload in parser.parse_args().workload:
        workloads[workload](report)
    report.print()
    for figure, want in SPEED_UPS.items():
        report.ratio(figure, "upstream", "graphd", at_least=want)
    report.ratio(TOP_TEN, "graphd", "numpy", at_most=2)
    if "1 writer p99_us" in report.seen:
        # A write that waited for the query would take about as long as it does.
        query_us = 1e3 * report.median("one PageRank, 100 rounds ms", "under PageRank")
        for figure in ("1 writer p99_us", "16 writers p99_us"):
            share = report.median(figure, "under PageRank") / query_us
            report.check(f"{figure} under PageRank / one PageRank", share, at_most=0.1)
    report.finish()


if __name__ == "__main__":
    main()
