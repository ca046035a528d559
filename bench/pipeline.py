"""Measure the write path against itself: coalescing, transactions, async, checkpoints and fairness."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import threading
import time

from harness import Report, Server, Wire, build

PER_SECOND = "writes /s"


def in_process(report: Report) -> None:
    """50,000 writes from 64 pipelined producers to one graph, with no socket or disk."""
    for window in (1, 64):
        for column, coalesce in (("inline", "0"), ("coalesced", "1")):
            command = [str(build("bench/load")), "--in-process", "--n=50000", "--conns=64", f"--window={window}"]
            env = os.environ | {"EPISTEMIC_GRAPH_WRITE_COALESCE": coalesce}
            result = json.loads(subprocess.check_output(command, env=env))
            figures = {PER_SECOND: result["per_s"], "ops a lock": result["ops_per_lock"]}
            report.add(f"{column} x{window}", figures)


def transactions(report: Report) -> None:
    with Server() as server:
        report.add("plain", {"ops /s": server.load("node", n=600_000)["per_s"]})
    with Server() as server:
        report.add("transactions", {"ops /s": 3 * server.load("txn", n=200_000)["per_s"]})


def lone_write(report: Report) -> None:
    with Server() as server:
        for first, durability in enumerate(("quorum", "async")):
            Wire(server.port)("SetPolicy", namespace="_root", durability=durability)
            result = server.load("node", n=20_000, first=first * 10**6, conns=1, window=1, for_="1s")
            report.add(durability, {"lone write p50 us": result["p50_us"]})


def quiet_graph(report: Report) -> None:
    """A lone writer on one graph, with and without a firehose on another."""
    with Server() as server:
        wire = Wire(server.port)
        wire("CreateGraph", graph_name="quiet")

        def measure(column: str, first: int) -> None:
            result = server.load("node", graph="quiet", n=20_000, first=first, conns=1, window=1, for_="1s")
            report.add(column, {"quiet graph p50 us": result["p50_us"], "quiet graph p99 us": result["p99_us"]})

        measure("alone", 0)
        with subprocess.Popen(server.load_command("node", n=2 * 10**6), stdout=subprocess.DEVNULL) as flood:
            while flood.poll() is None and wire("NodeCount") == 0:
                time.sleep(0.01)
            measure("flooded", 10**6)


def checkpoint(report: Report) -> None:
    """The worst write and the peak memory while 3M elements are checkpointed under load."""
    with Server("--checkpoint-bytes", "100GB") as server:
        server.load("node", n=10**6, for_="60s")
        server.load("edge", n=2 * 10**6, nodes=10**6, for_="60s")
        wire = Wire(server.port)
        for column in ("no checkpoint", "checkpoint"):
            command = server.load_command("edge", n=10**6, nodes=10**6, conns=8, window=16, for_="2s")
            before, resident = wire("EdgeCount"), [server.rss()]
            saver = threading.Thread(
                target=Wire(server.port), args=["Checkpoint" if column == "checkpoint" else "Ping"]
            )
            with subprocess.Popen(command, stdout=subprocess.PIPE) as load:
                while load.poll() is None and wire("EdgeCount") == before:
                    time.sleep(0.005)
                saver.start()
                while load.poll() is None or saver.is_alive():
                    resident.append(server.rss())
                    time.sleep(0.01)
                result = json.loads(load.communicate()[0])
            rise = 100 * (max(resident) / resident[0] - 1)
            report.add(column, {"slowest write ms": result["max_us"] / 1e3, "memory rise %": rise})


def main() -> None:
    workloads = {f.__name__: f for f in (in_process, transactions, lone_write, quiet_graph, checkpoint)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="*", default=list(workloads), help=", ".join(workloads))
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    missed = []
    for name in args.workload:
        report = Report()
        for _ in range(args.rounds):
            workloads[name](report)
        report.print()
        report.ratio(PER_SECOND, "coalesced x64", "inline x1", at_least=2)
        report.ratio("ops /s", "transactions", "plain", at_least=0.4)
        report.ratio("lone write p50 us", "quorum", "async", at_least=3)
        if name == "in_process":
            report.check("ops a lock, coalesced x64", report.median("ops a lock", "coalesced x64"), at_least=57.5)
        if name == "checkpoint":
            for figure, limit in (("slowest write ms", 50), ("memory rise %", 30)):
                report.check(figure, report.median(figure, "checkpoint"), at_most=limit)
        missed += report.missed
    report.missed = missed
    report.finish()


if __name__ == "__main__":
    main()
