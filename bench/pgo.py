"""Profile a server under the usual loads, and save that as cmd/graphd/default.pgo."""

from __future__ import annotations

import subprocess
import tempfile
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import ROOT, Server, Wire

SECONDS = 40


def record(binary: Path) -> None:
    with Server("--pprof", binary=binary) as server, ThreadPoolExecutor() as background:
        url = f"http://127.0.0.1:{server.metrics_port}/debug/pprof/profile?seconds={SECONDS}"
        profile = background.submit(lambda: urllib.request.urlopen(url).read())
        wire = Wire(server.port)
        wire.pipeline(("CreateGraph", {"graph_name": f"g{i}"}) for i in range(200))
        while not profile.done():
            server.load("node", n=10**6)
            server.load("edge", n=10**6, nodes=10**6)
            server.load("read", n=10**6, nodes=10**6)
            server.load("txn", n=150_000, first=wire("Version")["version"])
            server.load("node", n=200_000, first=wire("Version")["version"], graphs=200)
            server.load("node", n=20_000, first=10**7, window=1)
            wire("ClearGraph")
        (ROOT / "cmd/graphd/default.pgo").write_bytes(profile.result())


def main() -> None:
    # A profile names its binary and source files, so neither may be in this checkout.
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder) / "graphd"
        subprocess.run(["go", "build", "-pgo=off", "-trimpath", "-o", binary, "./cmd/graphd"], cwd=ROOT, check=True)
        record(binary)


if __name__ == "__main__":
    main()
