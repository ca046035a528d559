"""Time `graphd import` on WordNet's two CSV files beside Ladybug's COPY, and at ten times the rows.

Both clocks run until the data is durable. graphd's covers the whole command, from process start.
"""

from __future__ import annotations

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ladybug

import wordnet
from harness import SECRET, Report, Server

NODES, EDGES = 117_659, 377_592
SCALE = 10


def multiply(source: Path, target: Path, copies: int) -> None:
    """Writes disjoint copies of the graph as one pair of files."""
    for name, ids in (("nodes.csv", 1), ("edges.csv", 2)):
        with open(source / name, newline="") as original, open(target / name, "w", newline="") as out:
            header, *rows = csv.reader(original)
            writer = csv.writer(out, lineterminator="\n")
            writer.writerow(header)
            for copy in range(copies):
                writer.writerows([f"{cell}{copy}" for cell in row[:ids]] + row[ids:] for row in rows)


def peak_memory(pid: int) -> float:
    """Returns a running process's peak resident MB. The kernel's own figure at exit includes its parent's."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return max((int(line.split()[1]) / 1e3 for line in lines if line.startswith("VmHWM")), default=0)


def import_graphd(folder: Path, copies: int) -> tuple[float, float]:
    """Returns the seconds, and the importer's peak MB."""
    with Server() as server:
        command = [server.binary, "import", "--addr", f"127.0.0.1:{server.port}", "nodes.csv", "edges.csv"]
        environment = os.environ | {"GRAPH_SERVICE_AUTH_SECRET": SECRET}
        began, peak = time.monotonic(), 0.0
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, peak_memory(process.pid))
            time.sleep(0.005)
        took = time.monotonic() - began
        server.kill()  # what was acknowledged must survive
        server.start()
        if process.returncode != 0 or server.counts() != (copies * NODES, copies * EDGES):
            sys.exit(f"graphd import exited with {process.returncode}, and left {server.counts()} nodes and edges")
    return took, peak


def copy_ladybug(folder: Path) -> float:
    with tempfile.TemporaryDirectory() as home:
        database = ladybug.Database(f"{home}/db")
        connection = ladybug.Connection(database)
        connection.execute("CREATE NODE TABLE Synset(id STRING PRIMARY KEY, type STRING, words STRING, gloss STRING)")
        connection.execute("CREATE REL TABLE Pointer(FROM Synset TO Synset, type STRING)")
        began = time.monotonic()
        for table, name in (("Synset", "nodes.csv"), ("Pointer", "edges.csv")):
            connection.execute(f"COPY {table} FROM '{folder / name}' (header=true, escape='\"', quote='\"', delim=',')")
        took = time.monotonic() - began
        for pattern, want in (("(x)", NODES), ("()-[x]->()", EDGES)):
            result = connection.execute(f"MATCH {pattern} RETURN count(x)")
            if isinstance(result, list) or result.get_next() != [want]:
                sys.exit(f"Ladybug does not hold {want} of {pattern}")
        connection.close()
        database.close()
    return took


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    report = Report()
    with tempfile.TemporaryDirectory() as once, tempfile.TemporaryDirectory() as tenfold:
        wordnet.write_csv(Path(once))
        multiply(Path(once), Path(tenfold), SCALE)
        for _ in range(rounds):
            for column, folder, copies in (("graphd", once, 1), ("graphd x10", tenfold, SCALE)):
                seconds, peak = import_graphd(Path(folder), copies)
                report.add(column, {"WordNet load s": seconds, "importer's peak MB": peak})
            report.add("ladybug", {"WordNet load s": copy_ladybug(Path(once))})
    report.print()
    report.ratio("WordNet load s", "graphd", "ladybug", at_most=1)
    report.ratio("WordNet load s", "graphd x10", "graphd", at_most=1.25 * SCALE)
    report.ratio("importer's peak MB", "graphd x10", "graphd", at_most=1.5)
    report.finish()


if __name__ == "__main__":
    main()
