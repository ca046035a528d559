"""Measure three nodes beside a single server and beside one write an entry, and time a failover."""

from __future__ import annotations

import argparse
import contextlib
import sys
import time
from collections.abc import Iterator

from harness import Refused, Report, Server, Wire, free_port

Figures = dict[str, float]
FIREHOSE = "firehose nodes /s"


@contextlib.contextmanager
def cluster(*flags: str) -> Iterator[list[Server]]:
    """Yields three healthy nodes, the leader first."""
    addrs = {f"n{k}": f"127.0.0.1:{free_port()}" for k in (1, 2, 3)}
    peers = ",".join(f"{name}={addr}" for name, addr in addrs.items())
    with contextlib.ExitStack() as stack:
        nodes = [
            stack.enter_context(Server("--node-id", name, "--raft-addr", addr, "--peers", peers, *flags))
            for name, addr in addrs.items()
        ]
        for node in nodes:
            Wire(node.port)("Flush")
        yield sorted(nodes, key=lambda node: Wire(node.port)("ClusterStatus")["role"] != "leader")


def firehose(server: Server, n: int) -> Figures:
    result = server.load("node", n=n, for_="3s")
    if (nodes := Wire(server.port)("NodeCount")) != result["ok"]:
        sys.exit(f"{nodes} nodes, not {result['ok']}")
    return {FIREHOSE: result["per_s"]}


def latency(server: Server, n: int) -> Figures:
    lone = server.load("node", n=20_000, first=n, conns=1, window=1, for_="500ms")
    many = server.load("node", n=200_000, first=2 * n, conns=64, window=1, for_="500ms")
    read = server.load("read", n=20_000, nodes=1000, conns=1, window=1, for_="500ms")
    reads = server.load("read", n=n, nodes=1000, for_="500ms")
    return {
        "lone write p50 us": lone["p50_us"],
        "64 blocking writers /s": many["per_s"],
        "lone read p50 us": read["p50_us"],
        "pipelined reads /s": reads["per_s"],
    }


def failover(leader: Server, follower: Server) -> float:
    """Returns the seconds from the leader's death to the next acknowledged write."""
    wire, died = Wire(follower.port), time.monotonic()
    leader.kill()
    while time.monotonic() < died + 60:
        with contextlib.suppress(Refused):
            wire("AddNode", node_id="after", properties_msgpack={})
            break
    return time.monotonic() - died


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--nodes", type=int, default=10**6)
    args = parser.parse_args()
    report, n, failovers = Report(), args.nodes, []
    for _ in range(args.rounds):
        with Server() as single:
            report.add("single", firehose(single, n) | latency(single, n))
        for column, entry in (("cluster", 0), ("via follower", 1)):
            with cluster() as nodes:
                report.add(column, firehose(nodes[entry], n) | latency(nodes[entry], n))
                failovers.append(failover(nodes[0], nodes[1]))
                report.add(column, {"writes resume after s": failovers[-1]})
        with cluster("--raft-entry-ops", "1") as nodes:
            report.add("one op", firehose(nodes[0], n))
    report.print()
    report.ratio(FIREHOSE, "cluster", "single", at_least=0.25)
    report.ratio(FIREHOSE, "cluster", "one op", at_least=10)
    report.check("slowest failover, seconds", max(failovers), at_most=3)
    report.finish()


if __name__ == "__main__":
    main()
