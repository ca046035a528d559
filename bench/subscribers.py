"""Measure /v1/subscribe: a subscriber under a steady 100,000 writes a second, and the cost of a stalled one.

The subscriber reads the stream and counts its events; it does not decode their JSON.
"""

from __future__ import annotations

import argparse
import http.client
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from harness import SECRET, Report, Server, Wire, free_port

Figures = dict[str, float]
RATE, SECONDS, BURST = 100_000, 4, 200
FIREHOSE = 1_000_000
EVENT = b"event: transaction\n"


class HttpServer(Server):
    def __init__(self) -> None:
        super().__init__()
        self.http_port = free_port()

    def command(self) -> list[str]:
        return [*super().command(), "--http-addr", f"127.0.0.1:{self.http_port}"]

    def subscribe(self) -> http.client.HTTPResponse:
        self.subscriber = http.client.HTTPConnection("127.0.0.1", self.http_port, timeout=30)
        self.subscriber.request("GET", "/v1/subscribe?after=0", headers={"Authorization": f"Bearer {SECRET}"})
        stream = self.subscriber.getresponse()
        if stream.status != 200:
            sys.exit(f"cannot subscribe: {stream.read()!r}")
        return stream


def follow(stream: http.client.HTTPResponse, total: int) -> list[tuple[float, int]]:
    """Reads that many transactions. Returns the time of each read, and how many had come by then."""
    arrivals, count, tail = [], 0, b""
    while count < total:
        data = stream.read1(1 << 20)
        if not data:
            sys.exit(f"the stream ended after {count} of {total} transactions: {tail!r}")
        count += (tail[1 - len(EVENT) :] + data).count(EVENT)
        tail = (tail + data[-500:])[-500:]
        arrivals.append((time.monotonic(), count))
    return arrivals


def steady(server: HttpServer) -> Figures:
    """Lag runs from when a write was due to be sent until its event is read, so it includes the sync."""
    wire, total = Wire(server.port), RATE * SECONDS
    frames = [
        wire.frame("AddNode", {"node_id": f"n{i}", "properties_msgpack": {"type": "Entity", "name": f"entity {i}"}})
        for i in range(total)
    ]
    bursts = [b"".join(frames[at : at + BURST]) for at in range(0, total, BURST)]

    def discard_replies() -> None:
        while wire.sock.recv(1 << 20):
            pass

    with ThreadPoolExecutor() as threads:
        threads.submit(discard_replies)
        following = threads.submit(follow, server.subscribe(), total)
        try:
            began = time.monotonic()
            for i, burst in enumerate(bursts):
                time.sleep(max(began + i * BURST / RATE - time.monotonic(), 0))
                wire.sock.sendall(burst)
            arrivals = following.result()
        finally:
            server.kill()  # which ends both threads
    # Each read is charged with the oldest transaction in it.
    lags = sorted(
        at - began - (before - before % BURST) / RATE
        for (_, before), (at, count) in zip([(began, 0), *arrivals], arrivals, strict=False)
        if count > before
    )
    return {
        "writes /s": RATE,
        "events /s": total / (arrivals[-1][0] - began),
        "lag p50 ms": lags[len(lags) // 2] * 1e3,
        "lag max ms": lags[-1] * 1e3,
    }


def alone(server: HttpServer) -> Figures:
    return {"writes /s": server.load("node", n=FIREHOSE)["per_s"], "resident MB": server.rss() / 1e6}


def stalled(server: HttpServer) -> Figures:
    with server.subscribe():
        return alone(server)


def reading(server: HttpServer) -> Figures:
    """A subscriber that reads as fast as it can, beside the unpaced firehose."""
    with ThreadPoolExecutor() as threads:
        following = threads.submit(follow, server.subscribe(), FIREHOSE)
        figures = alone(server)
        times = [at for at, count in following.result() if count]
    return figures | {"events /s": FIREHOSE / (times[-1] - times[0])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    report = Report()
    for workload in [alone, stalled, stalled, alone] * rounds + [reading, steady] * rounds:
        with HttpServer() as server:
            report.add(workload.__name__, workload(server))
    report.print()
    report.check("events / writes at a steady 100,000 /s", report.median("events /s", "steady") / RATE, at_least=0.98)
    report.ratio("writes /s", "stalled", "alone", at_least=0.9)
    report.finish()


if __name__ == "__main__":
    main()
