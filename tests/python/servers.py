"""Real server processes for tests, each with its own directory, socket and loopback port."""

import contextlib
import functools
import os
import random
import shutil
import socket
import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path

from epistemic_graph.client import SyncEpistemicGraphClient

ROOT = Path(__file__).resolve().parents[2]
SECRET = "test-secret"
TIMEOUT = 60

_ports = random.SystemRandom()
_handed_out = set()


@functools.cache
def graphd_binary():
    if path := os.environ.get("GRAPHD_TEST_BINARY"):
        return path
    path = str(ROOT / ".cache" / "pytest" / "graphd")
    subprocess.run(["go", "build", "-o", path, "./cmd/graphd"], cwd=ROOT, check=True)
    return path


def free_addr():
    """Its port is below the ephemeral range, so no outgoing connection takes it while a server is down."""
    for _ in range(100):
        port = _ports.randrange(10000, 12000)  # the Go tests, which run alongside, take those above
        if port not in _handed_out:
            _handed_out.add(port)
            with socket.socket() as probe, contextlib.suppress(OSError):
                probe.bind(("127.0.0.1", port))
                return f"127.0.0.1:{port}"
    raise RuntimeError("no free loopback port")


def wait_for(condition):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + TIMEOUT
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value


class Server:
    """A durable graphd. As a context manager it is started, then killed and removed."""

    def __init__(self, *flags, **env):
        self.home = Path(tempfile.mkdtemp(prefix="graphd"))  # tmp_path can be too long for a socket
        self.addr, self.socket = free_addr(), str(self.home / "sock")
        self.flags, self.env, self.process = list(flags), env, None

    def binary(self):
        return graphd_binary()

    def launch(self):
        command = [self.binary(), "--tcp-addr", self.addr, "--socket-path", self.socket, "--auth-secret", SECRET]
        command += ["--persist-dir", str(self.home / "data"), *self.flags]
        with open(self.home / "log", "a") as log:
            self.process = subprocess.Popen(command, env=os.environ | self.env, stdout=log, stderr=log)

    def listening(self):
        assert self.process.poll() is None, f"the server exited:\n{self.log()}"
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.socket) == 0

    def start(self):
        self.launch()
        wait_for(self.listening)
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def restart(self):
        self.kill()
        self.start()

    def log(self):
        return (self.home / "log").read_text()

    def stock(self, graph="__commons__", transport="unix", secret=SECRET):
        """Connects epistemic-graph's own synchronous client."""
        where = {"socket_path": self.socket} if transport == "unix" else {"tcp_addr": self.addr}
        return SyncEpistemicGraphClient.connect(auth_secret=secret, graph_name=graph, **where)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        log = self.log()
        shutil.rmtree(self.home)
        assert "panic: " not in log and "DATA RACE" not in log, log


class Upstream(Server):
    """epistemic-graph's own server, on the back end that forgets removed nodes."""

    def __init__(self):
        super().__init__(EPISTEMIC_GRAPH_PERSIST_BACKEND="snapshot")

    def binary(self):
        return str(Path(sysconfig.get_path("scripts")) / "epistemic-graph-server")
