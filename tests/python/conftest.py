import contextlib
import itertools
import os

import pytest

import graphd
from proxy import Proxy
from servers import SECRET, Server, Upstream

_graph_numbers = itertools.count()


@pytest.fixture(scope="session", autouse=True)
def _own_environment():
    """Keeps a developer's settings from pointing a test at their own server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("GRAPHD_", "GRAPH_SERVICE_", "EPISTEMIC_GRAPH_")) and not name.startswith(
                "GRAPHD_TEST"
            ):
                patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def server():
    """The graphd that tests share. Work in a graph of your own, and leave it running."""
    with Server() as running:
        yield running


@pytest.fixture(scope="session")
def upstream():
    """The real epistemic-graph server, shared likewise."""
    with Upstream() as running:
        yield running


@pytest.fixture
def start_server():
    """start_server(*flags, **env) gives a graphd for this test alone."""
    with contextlib.ExitStack() as stack:
        yield lambda *flags, **env: stack.enter_context(Server(*flags, **env))


@pytest.fixture
def graph_name():
    """A name that no other test uses."""
    return f"test:{next(_graph_numbers)}"


@contextlib.contextmanager
def _stock_on_new_graph(server, name, transport):
    with contextlib.closing(server.stock(name, transport)) as client:
        client.tenants.create(name)
        yield client


@pytest.fixture(params=["unix", "tcp"])
def stock(request, server, graph_name):
    """The stock client on an empty graph of graphd, once for each transport."""
    with _stock_on_new_graph(server, graph_name, request.param) as client:
        yield client


@pytest.fixture
def stock_upstream(upstream, graph_name):
    """The stock client on an empty graph of the same name in epistemic-graph."""
    with _stock_on_new_graph(upstream, graph_name, "unix") as client:
        yield client


@pytest.fixture
def db(server, graph_name):
    """The SDK's blocking client on an empty graph. The test fails if it sends a parameter that the catalog lacks."""
    logged = len(server.log())
    with graphd.Client(server.addr, secret=SECRET, graph=graph_name) as client:
        client.create_graph()
        yield client
    assert "does not take the key" not in server.log()[logged:]


@pytest.fixture
def proxy(server):
    with contextlib.closing(Proxy(server)) as running:
        yield running


@pytest.fixture
async def adb(db, proxy, graph_name):
    """The SDK's asyncio client on the same graph as db, through the proxy."""
    async with graphd.AsyncClient(proxy.addr, secret=SECRET, graph=graph_name) as client:
        yield client
