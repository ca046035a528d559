"""epistemic-graph's own client, unchanged, against graphd over both transports."""

import asyncio
import concurrent.futures
import contextlib

import msgpack
import pytest
from epistemic_graph.client import EpistemicGraphClient

from servers import SECRET


def refused(text):
    return pytest.raises(RuntimeError, match=text)


@pytest.fixture
def linked(stock):
    for name, properties in {"a": {"type": "T"}, "b": {"labels": ["T", "U"]}, "c": {}}.items():
        stock.nodes.add(name, properties)
    for source, target, n in [("a", "b", 1), ("a", "b", 2), ("c", "a", 3)]:
        stock.edges.add(source, target, {"n": n})
    return stock


@pytest.mark.parametrize("transport", ["unix", "tcp"])
def test_server_methods(start_server, transport):
    server = start_server()
    with server.stock(transport=transport, secret="wrong") as unauthenticated, refused("^Authentication failed$"):
        unauthenticated.ping()
    with server.stock(transport=transport) as client:
        assert client.ping() == "pong"
        assert client.health().keys() >= {"status", "uptime_s", "mem_bytes", "version", "ops"}
        assert (client.supports("AddNode"), client.supports("ParseFile")) == (True, False)
        with refused("ParseRepository"):
            client.graph.parse_repository(".")
        client.nodes.add("a")
        assert client.checkpoint() == "checkpoint_complete:1"
        client.nodes.add("b")
        server.restart()
        with contextlib.suppress(ConnectionError):  # the client reconnects at the call after
            client.ping()
        assert client.nodes.ids() == ["a", "b"]
        assert client.shutdown() == "shutting_down"
    assert server.process.wait(60) == 0


def test_graphs(linked, graph_name):
    assert {"name": graph_name, "type": "Agent"} in linked.tenants.list()
    assert linked.lifecycle.metrics().items() >= {"node_count": 3, "edge_count": 3, "total_mutations": 6}.items()
    with refused(f"^Graph '{graph_name}' already exists$"):
        linked.tenants.create(graph_name)
    with refused("^Cannot delete the __commons__ graph$"):
        linked.tenants.delete("__commons__")
    linked.graph.clear()
    assert (linked.nodes.count(), linked.edges.count()) == (0, 0)
    linked.tenants.delete(graph_name)
    with refused(f"^Graph '{graph_name}' not found$"):
        linked.nodes.add("a")


def test_reads(linked):
    nodes, edges = linked.nodes, linked.edges
    assert (nodes.count(), nodes.ids(), nodes.has("a"), nodes.has("z")) == (3, ["a", "b", "c"], True, False)
    assert (nodes.properties("a"), nodes.properties("z")) == ({"type": "T"}, None)
    assert nodes.properties_batch(["c", "z"]) == {"c": {}, "z": None}
    assert nodes.has_batch(["c", "z"]) == {"c": True, "z": False}
    assert nodes.list() == [["a", {"type": "T"}], ["b", {"labels": ["T", "U"]}], ["c", {}]]
    assert [len(nodes.list_by_label(*query)) for query in [("T",), ("T", 1), ("U",), ("t",)]] == [2, 1, 1, 0]
    assert (nodes.in_degree("a"), nodes.out_degree("a")) == (1, 2)
    assert (nodes.successors("a"), nodes.predecessors("a"), sorted(nodes.neighbors("a"))) == (
        ["b", "b"],
        ["c"],
        ["b", "c"],
    )
    assert (edges.count(), edges.has("a", "b"), edges.has("b", "a")) == (3, True, False)
    assert edges.properties("a", "b") == [{"n": 1}, {"n": 2}]
    assert edges.properties_batch([("c", "a"), ("a", "c")]) == [[{"n": 3}], []]
    assert [(a, b, msgpack.unpackb(bytes(blob))["n"]) for a, b, blob in edges.list()][-1] == ("c", "a", 3)
    assert linked.graph.get_subgraph(["c", "a", "z"])["edges"] == [
        {"source": "c", "target": "a", "properties": {"n": 3}}
    ]
    for read in (nodes.in_degree, nodes.out_degree, nodes.successors, nodes.predecessors, nodes.neighbors):
        with refused("^Node 'z' not found$"):
            read("z")


def test_writes(linked):
    linked.nodes.add("a", {"n": 3})
    assert (linked.nodes.properties("a"), linked.nodes.out_degree("a")) == ({"n": 3}, 2)
    assert not linked.nodes.compare_and_set("a", {"n": 3.0}, {"won": True})
    assert linked.nodes.compare_and_set("a", {"n": 3, "absent": None}, {"n": None})
    assert linked.nodes.properties("a") == {"n": None}
    for ends, text in [("yz", "Source node 'y' not found"), ("az", "Target node 'z' not found")]:
        with refused(f"^{text}$"):
            linked.edges.add(*ends)
    result = linked.lifecycle.batch_update(
        [
            {"op": "add_node", "id": "d"},
            {"op": "add_edge", "source": "d", "target": "x"},
            {"op": "y"},
            {"op": "remove_edge", "source": "c", "target": "a"},
            {"op": "remove_node", "id": "b"},
        ]
    )
    assert result.pop("errors") == ["op[1]: Target node 'x' not found", "op[2]: unknown operation 'y'"]
    assert result == {"added_nodes": 1, "added_edges": 0, "removed_nodes": 1, "removed_edges": 1}
    assert (sorted(linked.nodes.ids()), linked.edges.count()) == (["a", "c", "d"], 0)


def test_union_reads(linked, server, graph_name):
    linked.tenants.create(second := f"{graph_name}:second")
    with server.stock(second) as other:
        other.nodes.add("a", {"type": "T", "second": True})
        other.nodes.add("z", {"type": "T"})
        other.edges.add("a", "z")
    graphs = ["absent", second, graph_name]
    assert linked.nodes.properties_union("a", graphs) == {"type": "T", "second": True}
    assert sorted(linked.nodes.neighbors_union("a", graphs)) == ["b", "c", "z"]
    assert [name for name, _ in linked.nodes.list_by_label_union("T", graphs)] == ["a", "z", "b"]


async def test_one_of_many_async_claimers_wins(server, db, graph_name):
    async def claim(i):
        connect = EpistemicGraphClient.connect(socket_path=server.socket, auth_secret=SECRET, graph_name=graph_name)
        async with await connect as client:
            return await client.nodes.compare_and_set("job", {"owner": None}, {"owner": i})

    db.add_node("job")
    claims = await asyncio.gather(*map(claim, range(20)))
    assert (sum(claims), db.get_node("job")) == (1, {"owner": claims.index(True)})


def test_a_staged_transaction_appears_at_commit(linked):
    txn, key = linked.txn, linked.txn.begin()
    staged = [
        txn.add_node(key, "d", {"n": 1}),
        txn.add_edge(key, "d", "a"),
        txn.add_embedding(key, "d", [1.0, 0.0]),
        txn.cas(key, "a", {"type": "T"}, {"type": "V"}),
        txn.remove_edge(key, "c", "a"),
        txn.remove_node(key, "b"),
    ]
    assert (staged, linked.nodes.ids()) == ([True] * 6, ["a", "b", "c"])
    assert txn.commit(key)
    assert dict(linked.nodes.list()) == {"a": {"type": "V"}, "c": {}, "d": {"n": 1}}
    assert ([edge[:2] for edge in linked.edges.list()], linked.lifecycle.metrics()["embedding_count"]) == (
        [["d", "a"]],
        1,
    )


def test_a_staged_transaction_ends_once(linked):
    txn, conflicting, rolled_back = linked.txn, linked.txn.begin(), linked.txn.begin()
    for key in (conflicting, rolled_back):
        txn.add_node(key, "a", {"from": "transaction"})
    linked.nodes.add("a", {"from": "outside"})
    assert (txn.commit(conflicting), txn.rollback(rolled_back)) == (False, True)
    assert linked.nodes.properties("a") == {"from": "outside"}
    for key in (conflicting, rolled_back):
        with refused(f"^unknown transaction '{key}'$"):
            txn.commit(key)


def test_staging_for_a_second_graph_is_refused(stock):
    with refused("graph"):
        stock.txn.add_node(stock.txn.begin(), "a", graph="__commons__")


def test_cdc_read(stock, graph_name):
    stock.nodes.add("a", {"type": "T"})
    stock.nodes.add("a", {"type": "U"})
    assert stock.streaming.cdc_read(graph_name, 1) == [
        {
            "seq": 1,
            "graph": graph_name,
            "kind": "UpdateNode",
            "node_id": "a",
            "target_id": "",
            "label": "U",
            "before": msgpack.packb({"type": "T"}),
            "after": msgpack.packb({"type": "U"}),
            "had_before": True,
            "had_after": True,
        }
    ]
    assert [event["seq"] for event in stock.streaming.cdc_read(graph_name, limit=1)] == [0]
    stock.graph.clear()
    stock.nodes.add("b")
    assert [(event["seq"], event["node_id"]) for event in stock.streaming.cdc_read(graph_name)] == [(0, "b")]


def test_watch_waits_for_its_label(stock, server, graph_name):
    assert stock.streaming.watch(graph_name, timeout_ms=10) == {"events": [], "next_seq": 0}
    with server.stock(graph_name) as writer, concurrent.futures.ThreadPoolExecutor() as pool:
        watching = pool.submit(stock.streaming.watch, graph_name, label="U", timeout_ms=25_000)
        writer.nodes.add("a", {"type": "T"})
        writer.nodes.add("b", {"type": "U"})
        page = watching.result()
    assert ([event["node_id"] for event in page["events"]], page["next_seq"]) == (["b"], 2)
