"""Measure graphd on an S3 service that takes 20 ms longer for each request."""

from __future__ import annotations

import argparse
import http.client
import os
import shutil
import statistics
import subprocess
import sys
import time

from harness import Report, Server, build

FIREHOSE = 300_000
OVERLAPPING, SERIAL = "16 in flight", "1 in flight"


class OnBucket(Server):
    """graphd with a slow bucket of its own."""

    def __init__(self, *flags: str):
        self.bucket = subprocess.Popen([build("bench/slowbucket")], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.bucket.stdout
        self.endpoint, self.name, self.key, secret = self.bucket.stdout.readline().decode().split()
        super().__init__("--s3-url", f"s3://{self.name}/db", "--s3-endpoint", self.endpoint, *flags)
        self.env = {name: "" for name in os.environ if name.startswith("AWS_")}
        self.env |= {"HOME": str(self.dir), "AWS_ACCESS_KEY_ID": self.key, "AWS_SECRET_ACCESS_KEY": secret}

    def upload_ms(self) -> float:
        """The median time of a bare PUT, on an open connection."""
        connection = http.client.HTTPConnection(self.endpoint.removeprefix("http://"))
        times = []
        for i in range(40):
            began = time.perf_counter()
            connection.request(
                "PUT", f"/{self.name}/bare/{i}", b"x" * 200, {"Authorization": f"Credential={self.key}/"}
            )
            reply = connection.getresponse()
            reply.read()
            times.append(time.perf_counter() - began)
            if reply.status != 200:
                sys.exit(f"the bare upload got status {reply.status}")
        return statistics.median(times) * 1e3

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self.bucket.communicate()


def measure(server: OnBucket) -> dict[str, float]:
    figures = {"bare upload p50 ms": server.upload_ms()}
    written = 0

    def write(**options: object) -> dict[str, float]:
        nonlocal written
        result = server.load("node", first=written, **options)
        written += int(result["ok"])
        return result

    figures["lone write p50 ms"] = write(n=40, conns=1, window=1)["p50_us"] / 1e3
    figures["64 blocking writers /s"] = write(n=64 * 30, conns=64, window=1)["per_s"]
    figures["firehose, 4,096 unanswered /s"] = write(n=FIREHOSE, conns=64, window=64, for_="60s")["per_s"]
    figures["firehose, 32,768 unanswered /s"] = write(n=3 * FIREHOSE, conns=64, window=512, for_="60s")["per_s"]
    server.kill()
    shutil.rmtree(server.dir / "data")
    figures["restart from the bucket ms"] = server.start() * 1e3
    if server.counts() != (written, 0):
        sys.exit(f"{server.counts()} nodes and edges after the restart, not {written} nodes")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    report = Report()
    for _ in range(parser.parse_args().rounds):
        for column, flags in {OVERLAPPING: [], SERIAL: ["--s3-max-in-flight-requests=1"]}.items():
            with OnBucket(*flags) as server:
                report.add(column, measure(server))
    report.print()
    lone, upload = (report.median(f"{what} p50 ms", OVERLAPPING) for what in ("lone write", "bare upload"))
    report.check("lone write / bare upload", lone / upload, at_most=1.3)
    for firehose in ("firehose, 4,096 unanswered /s", "firehose, 32,768 unanswered /s"):
        report.check(firehose, report.median(firehose, OVERLAPPING), at_least=100_000)
        report.ratio(firehose, OVERLAPPING, SERIAL, at_least=1.05)
    report.finish()


if __name__ == "__main__":
    main()
