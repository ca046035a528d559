"""Measure graphd beside its peers in one run, and say which targets it misses.

Every write is synced before its reply, on every server.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import chart
from harness import Falkor, Floor, Redis, Report, Server, Upstream, Wire

Figures = dict[str, float]
NODES = {"falkordb": 20_000, "upstream": 8_000}  # slow servers get a smaller graph; the rest 1,000,000


def latency(server: Server, _: int) -> Figures:
    lone = server.load("node", n=20_000, conns=1, window=1, for_="1s")
    many = server.load("node", n=200_000, first=10**6, conns=64, window=1, for_="1s")
    piped = server.load("node", n=400_000, first=2 * 10**6, conns=1, window=256, for_="1s")
    return {
        "lone write p50 us": lone["p50_us"],
        "64 blocking writers /s": many["per_s"],
        "1 pipelined writer /s": piped["per_s"],
    }


def firehose(server: Server, n: int) -> Figures:
    figures = {
        "firehose nodes /s": server.load("node", n=n, for_="60s")["per_s"],
        "firehose edges /s": server.load("edge", n=2 * n, nodes=n, for_="60s")["per_s"],
    }
    if isinstance(server, Floor):
        return figures
    figures["pipelined reads /s"] = server.load("read", n=n, nodes=n, for_="1s")["per_s"]
    if n == 10**6:
        figures["resident MB"] = server.rss() / 1e6
        server.kill()
        figures["restart after kill ms"] = server.start() * 1e3
    if server.counts() not in (None, (n, 2 * n)):
        sys.exit(f"{server.counts()} nodes and edges, not {(n, 2 * n)}")
    return figures


def spread(server: Server, n: int) -> Figures:
    if n < 10**6:
        return {}
    if server.proto == "graphd" and not isinstance(server, Floor):
        Wire(server.port).pipeline(("CreateGraph", {"graph_name": f"g{i}", "graph_type": "Agent"}) for i in range(999))
    return {"firehose over 999 graphs /s": server.load("node", n=n // 2, graphs=999, for_="5s")["per_s"]}


# figure, the server to compare with, the ratio graphd / that server must reach
AT_LEAST = [
    ("firehose nodes /s", "redis", 2.0),
    ("firehose edges /s", "redis", 1.5),
    ("1 pipelined writer /s", "redis", 1.5),
    ("64 blocking writers /s", "floor", 0.85),
    ("pipelined reads /s", "redis", 1.2),
    ("firehose over 999 graphs /s", "redis", 1.0),
    ("firehose nodes /s", "inline", 0.95),
]
AT_MOST = [
    ("lone write p50 us", "floor", 1.2),
    ("lone write p50 us", "inline", 1.1),
    ("resident MB", "redis", 1.25),
    ("restart after kill ms", "redis", 0.5),
]


def main() -> None:
    workloads = {f.__name__: f for f in (latency, firehose, spread)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="*", default=list(workloads), help=", ".join(workloads))
    parser.add_argument("--servers", default="graphd,inline,floor,redis", help="also: falkordb, upstream")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="also draw the figures in this SVG file")
    args = parser.parse_args()
    names = args.servers.split(",")
    make: dict[str, Callable[[], Server]] = {
        "graphd": Server,
        "inline": lambda: Server(env={"EPISTEMIC_GRAPH_WRITE_COALESCE": "0"}),
        "floor": Floor,
        "redis": Redis,
        "falkordb": Falkor,
        "upstream": Upstream,
    }
    report = Report()
    for workload in args.workload:
        for name in names * args.rounds:
            with make[name]() as server:
                report.add(name, workloads[workload](server, NODES.get(name, 10**6)))
    report.print()
    if args.chart:
        args.chart.write_text(chart.draw(report))
    for figure, peer, want in AT_LEAST:
        report.ratio(figure, "graphd", peer, at_least=want)
    for figure, peer, want in AT_MOST:
        report.ratio(figure, "graphd", peer, at_most=want)
    report.finish()


if __name__ == "__main__":
    main()
