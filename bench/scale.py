"""Load 1M nodes and 2M edges, then ten times as many, and compare the cost of each."""

from __future__ import annotations

import statistics

from harness import Report, Server

SLICE = 10**6  # the generator encodes a whole run beforehand


def measure(nodes: int) -> dict[str, float]:
    with Server() as server:
        rates = {
            op: statistics.harmonic_mean(
                server.load(op, n=SLICE, first=first, nodes=nodes, for_="120s")["per_s"]
                for first in range(0, count, SLICE)
            )
            for op, count in (("node", nodes), ("edge", 2 * nodes))
        }
        resident = server.rss()
        server.kill()
        restart = server.start()
        if server.counts() != (nodes, 2 * nodes):
            raise SystemExit(f"{server.counts()} nodes and edges after the restart")
    return {
        "ns a node": 1e9 / rates["node"],
        "ns an edge": 1e9 / rates["edge"],
        "resident MB": resident / 1e6,
        "restart after kill ms": restart * 1e3,
    }


def main() -> None:
    report = Report()
    for column, nodes in (("1M + 2M", 10**6), ("10M + 20M", 10**7)):
        report.add(column, measure(nodes))
    report.print()
    for figure, limit in (("ns a node", 2), ("ns an edge", 2), ("resident MB", 12), ("restart after kill ms", 15)):
        report.ratio(figure, "10M + 20M", "1M + 2M", at_most=limit)
    report.finish()


if __name__ == "__main__":
    main()
