"""Where graphd differs from epistemic-graph on purpose, as that project's client sees it."""

import pytest


def send(client, method, **params):
    return client._send(method, params)


def test_removing_an_edge_removes_its_parallels(stock):
    stock.nodes.add("a")
    stock.nodes.add("b")
    for _ in range(3):
        stock.edges.add("a", "b")
    stock.edges.remove("a", "b")
    assert (stock.edges.has("a", "b"), stock.nodes.out_degree("a"), stock.nodes.in_degree("b")) == (False, 0, 0)
    assert (stock.edges.count(), stock.edges.list(), stock.nodes.neighbors("a")) == (0, [], [])


def test_binary_values_and_integer_keys_are_kept(stock):
    stock.nodes.add("a", {"blob": b"\xff"})
    assert stock.nodes.compare_and_set("a", {"blob": b"\xff"}, {"n": 1})
    assert stock.nodes.list() == [["a", {"blob": b"\xff", "n": 1}]]
    stock.nodes.add("b", {"map": {1: 2}})  # which this client can write but not read
    assert stock.nodes.compare_and_set("b", {"map": {1: 2}}, {"map": None})


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda c: send(c, "AddNode", node_id="a", properties_msgpack=[0x81]), "properties_msgpack"),
        (lambda c: c.nodes.add(""), "'node_id' is empty"),
        (lambda c: c.tenants.create(""), "'graph_name' is empty"),
    ],
)
def test_malformed_input_is_an_error(stock, call, text):
    with pytest.raises(RuntimeError, match=text):
        call(stock)
    assert stock.nodes.count() == 0


def test_a_batch_operation_without_an_id_is_an_error(stock):
    [error] = stock.lifecycle.batch_update([{"op": "add_node"}])["errors"]
    assert error.startswith("op[0]: ") and "'id'" in error


def test_a_commit_is_all_or_nothing(stock):
    txn, lost_cas, no_end = stock.txn, stock.txn.begin(), stock.txn.begin()
    for key in (lost_cas, no_end):
        txn.add_node(key, "a", {"n": 1})
    txn.cas(lost_cas, "a", {"n": 2}, {"n": 3})
    txn.add_edge(no_end, "a", "z")
    assert txn.commit(lost_cas) is False
    with pytest.raises(RuntimeError, match="Target node 'z' not found"):
        txn.commit(no_end)
    assert stock.nodes.count() == 0


def test_the_feed_has_one_event_for_each_real_change(stock, graph_name):
    stock.lifecycle.batch_update([{"op": "add_node", "id": "a"}, {"op": "add_edge", "source": "a", "target": "a"}])
    stock.nodes.compare_and_set("a", {"n": 1}, {"n": 2})
    stock.nodes.remove("absent")
    stock.nodes.remove("a")
    kinds = [event["kind"] for event in stock.streaming.cdc_read(graph_name)]
    assert kinds == ["AddNode", "AddEdge", "RemoveEdge", "RemoveNode"]


def test_embeddings_need_a_node_and_one_dimension(stock):
    stock.nodes.add("a")
    stock.nodes.add("b")
    stock.graph.add_embedding("a", [1.0, 0.0])
    for node, vector, text in [("z", [1.0, 0.0], "Node 'z' not found"), ("b", [1.0], "dimension")]:
        with pytest.raises(RuntimeError, match=text):
            stock.graph.add_embedding(node, vector)
    stock.nodes.remove("a")
    assert stock.graph.semantic_search([1.0, 0.0]) == []


def test_pagerank_spanning_tree_and_the_path_to_oneself(stock):
    for name in "abc":
        stock.nodes.add(name)
    for source, target, weight in [("a", "b", 9), ("a", "c", 1), ("b", "c", 2)]:
        stock.edges.add(source, target, {"weight": weight})
    assert sum(score for _, score in stock.analytics.pagerank()) == pytest.approx(1)
    assert stock.graph.minimum_spanning_tree() == [["a", "c", 1], ["b", "c", 2]]
    assert stock.graph.shortest_path("a", "a") == ["a"]


def test_a_removed_node_stays_gone(start_server):
    server = start_server()
    with server.stock() as client:
        client.nodes.add("a", {"n": 1})
        client.checkpoint()
        client.nodes.remove("a")
        assert client.nodes.properties("a") is None
    server.restart()
    with server.stock() as client:
        assert client.nodes.properties("a") is None
