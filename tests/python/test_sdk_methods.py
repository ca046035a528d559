"""Each method of the SDK gives what the protocol says."""

import datetime
import inspect
import re
import types
from pathlib import Path

import msgpack
import numpy
import pytest

import graphd
from graphd import op
from servers import SECRET


def conforms(value, shape):
    """The value has the keys that its TypedDict promises."""
    assert shape.__required_keys__ <= value.keys()
    return value


@pytest.fixture
def triangle(db):
    db.write(op.add_node(n, {"type": "T" if n != "c" else "U", "name": n * 3}) for n in "abc")
    db.write(op.add_edge(a, b, {"type": "E", "weight": w}) for a, b, w in [("a", "b", 1), ("b", "c", 2), ("a", "c", 5)])
    return db


def test_the_sdk_names_every_method_of_the_server(db):
    source = "".join(path.read_text() for path in Path(graphd.__file__).parent.glob("*.py"))
    assert set(db.health()["ops"]) - set(re.findall(r'"([A-Z]\w+)"', source)) == {"CypherQuery"}  # for the stock client


@pytest.mark.parametrize("name", ["Client", "Transaction", "View", "Subscription"])
def test_blocking_and_async_classes_have_the_same_methods(name):
    def methods(kind):
        found = inspect.getmembers(kind, inspect.isfunction)
        assert all(f.__doc__ for n, f in found if n[0] != "_")
        return {
            n: [(p.name, p.default, p.kind) for p in inspect.signature(f).parameters.values()]
            for n, f in found
            if n[0] != "_"
        }

    assert methods(getattr(graphd, name)) == methods(getattr(graphd, f"Async{name}"))


def test_the_sdk_has_the_version_of_its_server(db):
    assert graphd.__version__ == db.health()["version"]


def test_nodes(db):
    db.add_node("a", {"x": 1, "y": 2})
    db.add_node("bare")
    assert (db.merge_node("a", {"y": 3}), db.merge_node("b", {"type": "T"})) == (False, True)
    assert db.compare_and_set("a", {"x": 1, "owner": None}, {"owner": "me"})
    assert not db.compare_and_set("a", {"owner": None}, {"owner": "you"})
    assert db.get_node("a") == {"x": 1, "y": 3, "owner": "me"}
    db.remove_node("a")
    assert (db.has_node("a"), db.has_node("b"), db.get_node("a")) == (False, True, None)
    assert db.has_nodes(n for n in "ab") == [False, True]
    assert db.get_nodes(["a", "bare"]) == {"a": None, "bare": {}}
    assert db.nodes() == {"bare": {}, "b": {"type": "T"}}
    assert (db.node_ids(), db.node_count(), db.nodes_by_label("T")) == (["bare", "b"], 2, {"b": {"type": "T"}})
    db.clear()
    assert conforms(db.metrics(), graphd.types.Metrics)["node_count"] == 0


def test_edges(db):
    db.add_edge("a", "b", {"type": "E", "n": 1}, create_missing=True)
    db.add_edge("a", "b")
    assert (db.merge_edge("a", "b", {"type": "E", "m": 2}), db.merge_edge("c", "a", create_missing=True)) == (
        False,
        True,
    )
    assert db.get_edges("a", "b") == [{"type": "E", "n": 1, "m": 2}, {}]
    assert db.get_edges_batch([("c", "a"), ("a", "c")]) == [[{}], []]
    assert (db.in_degree("a"), db.out_degree("a"), db.edge_count()) == (1, 2, 3)
    assert (db.successors("a"), db.predecessors("a"), sorted(db.neighbors("a"))) == (["b", "b"], ["c"], ["b", "c"])
    db.remove_edge("a", "b")
    assert (db.has_edge("a", "b"), db.has_edge("c", "a"), db.edges()) == (False, True, [("c", "a", {})])
    assert db.subgraph(["c", "a", "z"])["edges"] == [{"source": "c", "target": "a", "properties": {}}]


@pytest.mark.parametrize(
    "value",
    [
        {"bytes": b"\x00\xff", 7: [None, True, -(2**63), 2**64 - 1, 0.1, "名前"]},
        {"when": datetime.datetime(2020, 1, 2, 3, 4, 5, 6, datetime.timezone.utc)},
        b"\x01",
        "text",
        0,
        [],
    ],
)
def test_values_come_back_unchanged(db, value):
    db.add_node("a", value)
    db.add_edge("a", "a", value)
    found = [db.get_node("a"), db.get_nodes(["a"])["a"], db.edges()[0][2], db.get_edges_batch([("a", "a")])[0][0]]
    assert found == [value] * 4


def test_numpy_values_and_mappings_are_converted(db):
    db.add_node("a", types.MappingProxyType({"n": numpy.int32(3), "v": numpy.array([1.5, 2])}))
    db.add_embedding("a", numpy.array([0.5, 1], dtype=numpy.float32))
    assert db.get_node("a") == {"n": 3, "v": [1.5, 2.0]}
    assert list(db.scan_embeddings()) == [("a", [0.5, 1.0])]


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda db: db.add_edge("x", "y"), graphd.NotFoundError, "Source node 'x' not found"),
        (lambda db: db.graph("absent").node_count(), graphd.NotFoundError, "Graph 'absent' not found"),
        (lambda db: db.create_graph(), graphd.AlreadyExistsError, "already exists"),
        (lambda db: db.add_node(""), graphd.InvalidError, "'node_id' is empty"),
        (lambda db: db.add_node(7), graphd.InvalidError, "node_id"),
        (lambda db: db.add_node("x" * 5000), graphd.TooLargeError, "node_id"),
        (lambda db: db.add_node("a", {"x": object()}), graphd.InvalidError, "AddNode: a value of type object"),
        (lambda db: db.add_node("a", {"x": 2**64}), graphd.InvalidError, "64 bits"),
        (lambda db: db.add_node("a", {"x": datetime.datetime(2020, 1, 1)}), graphd.InvalidError, "time zone"),
        (lambda db: db.get_nodes("abc"), graphd.InvalidError, "not the one string 'abc'"),
        (lambda db: db.call("Nope"), graphd.UnknownMethodError, "Nope"),
        (lambda db: db.with_timeout(0), graphd.InvalidError, "timeout"),
    ],
)
def test_errors_are_typed_and_change_nothing(db, call, error, text):
    with pytest.raises(error, match=text):
        call(db)
    assert db.node_count() == 0


def test_a_value_that_python_cannot_hold_fails_only_its_call(db):
    db.add_node("a", {"beyond the year 9999": msgpack.Timestamp(2**40)})
    with pytest.raises(graphd.GraphdError, match="no Python form"):
        db.get_node("a")
    assert db.has_node("a")


def test_batch_update(db):
    result = db.batch_update([op.add_node("a"), op.add_edge("a", "x"), op.progress("load", 0, 2)])
    assert conforms(result, graphd.types.BatchResult)["errors"] == ["op[1]: Target node 'x' not found"]
    assert (result["added_nodes"], result["codes"], db.get_progress("load")) == (1, ["not_found"], 2)


def test_graphs_and_unions(triangle, graph_name):
    db, name = triangle, f"{graph_name}:other"
    db.create_graph(name, "Team")
    db.create_graph(name, exist_ok=True)
    assert {"name": name, "type": "Team"} in db.list_graphs()
    db.graph(name).add_edge("a", "z", create_missing=True)
    both = [name, "absent", graph_name]
    assert (db.union_get_node(both, "a"), db.union_neighbors(both, "a")) == ({}, ["z", "b", "c"])
    assert list(db.union_nodes_by_label(both, "T", limit=1)) == ["a"]
    db.delete_graph(name)
    assert name not in [graph["name"] for graph in db.list_graphs()]


def test_policies(db):
    assert db.set_policy("sdk", durability="async")["sdk"] == {"window_ms": 0, "durability": "async"}
    assert db.set_policy("sdk", window_ms=1.5)["sdk"] == {"window_ms": 1.5, "durability": "async"}
    assert "sdk" in db.get_policies()
    assert "sdk" not in db.reset_policy("sdk")


def test_server_methods(start_server):
    server = start_server()
    with graphd.Client(server.socket, secret=SECRET) as db:
        db.ping()
        before = conforms(db.version(), graphd.types.Version)["version"]
        db.add_node("a")
        assert db.flush()["version"] == before + 1
        assert conforms(db.health(), graphd.types.Health)["status"] == "ok"
        assert conforms(conforms(db.stats(), graphd.types.Stats)["graphs"][0], graphd.types.GraphStats)["nodes"] == 1
        assert (db.checkpoint(), db.cluster_status()) == (1, {"enabled": False})
        assert db.call("HasNode", {"node_id": "a"}) is True
        db.shutdown()
    assert server.process.wait(60) == 0


def test_staged_transactions(triangle):
    db, txn = triangle, triangle.begin_txn()
    db.txn_add_node(txn, "d", {"n": 1})
    db.txn_add_edge(txn, "a", "d")
    db.txn_add_embedding(txn, "d", [1, 0])
    db.txn_compare_and_set(txn, "a", {"type": "T"}, {"type": "V"})
    db.txn_remove_edge(txn, "a", "b")
    db.txn_remove_node(txn, "c")
    assert not db.has_node("d")
    assert db.commit_txn(txn)
    assert (db.edges(), list(db.nodes_by_label("V")), db.metrics()["embedding_count"]) == ([("a", "d", {})], ["a"], 1)
    db.rollback_txn(txn := db.begin_txn())
    with pytest.raises(graphd.NotFoundError, match="unknown transaction"):
        db.commit_txn(txn)


def test_feed_pages(db):
    start = db.version()["version"]
    db.add_node("a", {"type": "T"})
    db.add_node("a", {"type": "U"})
    events = [conforms(event, graphd.types.Event) for event in db.cdc_read(1)]
    assert [(e["kind"], e["before"], e["after"]) for e in events] == [("UpdateNode", {"type": "T"}, {"type": "U"})]
    assert db.watch(label="U", wait=1) == {"events": events, "next_seq": 2}
    page = conforms(db.changes(start, limit=1, durable=False, committed=start), graphd.types.ChangePage)
    assert [conforms(change, graphd.types.Change)["version"] for change in page["transactions"]] == [start + 1]
    assert db.with_timeout(None).changes(wait=0.01)["transactions"] == []


def test_retrieval(triangle):
    db = triangle
    walk = conforms(db.traverse(["a"], direction="out", node_labels=["T"], edge_types=["E"]), graphd.types.Traversal)
    assert [conforms(n, graphd.types.VisitedNode)["id"] for n in walk["nodes"]] == ["a", "b"]
    assert db.traverse(["a"], max_nodes=2, ranked=True)["truncated"]
    top = conforms(db.top_nodes_by_degree(1, direction="in", properties=False), graphd.types.Ranking)
    assert top["nodes"] == [{"id": "c", "properties": None, "degree": 2}]
    assert [conforms(match, graphd.types.Match)["id"] for match in db.search_nodes("BB")] == ["b"]
    assert db.search_nodes("BB", fields=[]) == []
    assert (db.degrees(["a", "z"], "out"), db.neighbors_batch(["b", "z"], "in")) == ([2, None], [["a"], None])
    assert (db.create_index("name"), db.create_index("name"), db.list_indexes()) == (True, False, ["name"])
    assert db.find_nodes({"name": "ccc"}, label="U") == {"c": {"type": "U", "name": "ccc"}}
    assert list(db.find_nodes({"name": {"$gt": "c"}})) == ["c"]
    with pytest.raises(graphd.InvalidError):
        db.find_nodes({"name": {"$regex": "a"}})
    assert (db.drop_index("name"), db.list_indexes()) == (True, [])
    db.write([op.add_embedding("a", [1, 0]), op.add_embedding("c", [0, 1])])
    assert db.semantic_search([0, 2], 1) == [("c", pytest.approx(1))]
    assert [hit[0] for hit in db.semantic_search([0, 2], label="T")] == ["a"]


def test_paths_and_analytics(triangle):
    db = triangle
    assert (db.shortest_path("c", "a"), db.shortest_path("c", "a", "both")) == (None, ["c", "a"])
    assert (db.blast_radius("b", 5), db.topological_sort(), db.find_cycle()) == (["c"], ["a", "b", "c"], None)
    assert (db.connected_components(), db.strongly_connected_components()) == ([list("abc")], [["a"], ["b"], ["c"]])
    assert db.minimum_spanning_tree() == [("a", "b", 1), ("b", "c", 2)]
    assert (db.degree_centrality("a"), db.degree_centrality_all()) == (1, dict.fromkeys("abc", 1))
    assert db.betweenness_centrality() == dict.fromkeys("abc", 0)
    assert sorted("abc", key=db.pagerank().get) == ["a", "b", "c"]
    assert db.personalized_pagerank({"b": 1}, damping=0)["b"] == pytest.approx(1)
    assert (db.communities(), sorted(db.graph_coloring().values())) == ([list("abc")], [0, 1, 2])
    assert db.communities_of(list("wxyz"), [("w", "x"), ("y", "z")]) == [["w", "x"], ["y", "z"]]
    db.add_edge("c", "a")
    assert db.find_cycle() == ["a", "b", "c", "a"]
    with pytest.raises(graphd.ConflictError, match="Graph contains cycles"):
        db.topological_sort()


def test_ageing_and_dumps(triangle):
    db = triangle
    db.merge_node("a", {"created_at": 1})
    nodes, edges, dump = db.nodes(), db.edges(), db.to_msgpack()
    assert db.touch_nodes(["b", "z"]) == 1
    assert conforms(db.decay_sweep(3600, floor=0.5, prune=True), graphd.types.Sweep)["nodes_pruned"] == 1
    db.from_msgpack(dump)
    assert (db.nodes(), db.edges()) == (nodes, edges)
