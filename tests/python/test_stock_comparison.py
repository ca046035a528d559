"""The same seeded calls, through the stock client, get the same answers from graphd and from epistemic-graph.

The calls steer clear of what test_stock_differences.py covers. GRAPHD_TEST_SEEDS=50 runs more of them.
"""

import contextlib
import os
import random
from operator import attrgetter

import msgpack
import pytest

SEEDS = range(int(os.environ.get("GRAPHD_TEST_SEEDS", 2)))
IDS = ["a", "b", "c", "doc:1", "Zoë", "名前", "with space", "x" * 300, "9", "a|b"]
VALUES = [None, True, 0, -1, 300, 2**40, 1.5, "", "é", [1, [2]], {"k": {"j": None}}]
LABELS = [{}, {"type": "T"}, {"type": "U"}, {"label": "T"}, {"labels": ["T", "U"]}, {"node_type": "U"}]
# How many levels of an answer have no promised order; 1 unless listed.
FREE_LEVELS = {"edges.properties": 0, "edges.properties_batch": 0, "graph.get_subgraph": 2, "streaming.cdc_read": 0}


def canonical(value, free_levels):
    if isinstance(value, dict):
        return {key: canonical(item, free_levels - 1) for key, item in sorted(value.items())}
    if isinstance(value, list):
        items = [canonical(item, 0) for item in value]
        return sorted(items, key=repr) if free_levels > 0 else items
    if isinstance(value, bytes) and value:
        return canonical(msgpack.unpackb(value), 0)
    return value


def answer(client, method, *args, **options):
    try:
        result = attrgetter(method)(client)(*args, **options)
    except RuntimeError as error:
        return f"error: {error}"
    if method == "edges.list":
        result = [[source, target, bytes(blob)] for source, target, blob in result]
    if method == "streaming.watch" and options["label"]:
        result = result["events"]  # graphd's next_seq also passes the events that did not match
    return canonical(result, FREE_LEVELS.get(method, 1))


class Both:
    """Calls both servers, and returns the answer on which they agree."""

    def __init__(self, ours, theirs):
        self.clients = ours, theirs

    def __call__(self, method, *args, **options):
        got, want = (answer(client, method, *args, **options) for client in self.clients)
        assert repr(got) == repr(want), (method, args, options)  # repr tells 1 from 1.0 and True
        return got

    def in_txn(self, keys, method, *args):
        got, want = (
            repr(answer(client, f"txn.{method}", key, *args)).replace(key, "KEY")
            for client, key in zip(self.clients, keys, strict=True)
        )
        assert got == want, (method, args)


@pytest.fixture
def connect(server, upstream):
    with contextlib.ExitStack() as stack:

        def to_new_graph(name):
            both = Both(*(stack.enter_context(side.stock(name)) for side in (server, upstream)))
            both("tenants.create", name)
            return both

        yield to_new_graph


def properties(rng):
    return {key: rng.choice(VALUES) for key in rng.sample("pqr", rng.randint(0, 2))} | rng.choice(LABELS)


def write(rng, both):
    a, b = rng.choice(IDS), rng.choice(IDS)
    batch = [{"op": "add_node", "id": a, "properties": properties(rng)}, {"op": "nope"}]
    batch += [{"op": "add_edge", "source": a, "target": b}, {"op": "remove_node", "id": rng.choice(IDS)}]
    call = rng.choice(
        [
            *[("nodes.add", a, properties(rng)), ("edges.add", a, b, properties(rng))] * 3,
            ("nodes.remove", a),
            ("edges.remove", a, b),
            ("nodes.compare_and_set", a, {"p": rng.choice(VALUES[:3])}, properties(rng)),
            ("lifecycle.batch_update", batch[: rng.randint(0, 4)]),
        ]
    )
    if call[0] != "edges.remove" or len(both("edges.properties", a, b)) < 2:
        both(*call)


def read(rng, both, graphs):
    a, b, some, label = rng.choice(IDS), rng.choice(IDS), rng.sample(IDS, 4), rng.choice("TUV")
    graphs = rng.sample([*graphs, "absent"], rng.randint(0, 3))
    of_a_node = ["has", "properties", "in_degree", "out_degree", "predecessors", "successors", "neighbors"]
    calls = [
        *[(f"nodes.{method}", a) for method in of_a_node],
        *[(method,) for method in ("nodes.count", "nodes.ids", "nodes.list", "edges.count", "edges.list")],
        *[(method, a, b) for method in ("edges.has", "edges.properties")],
        *[(method, some) for method in ("nodes.has_batch", "nodes.properties_batch", "graph.get_subgraph")],
        ("edges.properties_batch", [(a, b), (b, a)]),
        ("nodes.list_by_label", label),
        ("nodes.properties_union", a, graphs),
        ("nodes.neighbors_union", a, graphs),
        ("nodes.list_by_label_union", label, graphs),
    ]
    both(*rng.choice(calls))


@pytest.mark.parametrize("seed", SEEDS)
def test_writes_and_reads(connect, graph_name, seed):
    rng, graphs = random.Random(seed), [graph_name, f"{graph_name}:second"]
    sides = [connect(name) for name in graphs]
    for _ in range(250):
        write(rng, rng.choice(sides))
        for _ in range(2):
            read(rng, rng.choice(sides), graphs)


@pytest.mark.parametrize("seed", SEEDS)
def test_staged_transactions(connect, graph_name, seed):
    rng, both = random.Random(seed), connect(graph_name)
    for step in range(60):
        a, b, c = rng.sample(IDS, 3)
        both("nodes.add", a, {"step": step})
        keys = [client.txn.begin(graph_name) for client in both.clients]
        parallel = len(both("edges.properties", a, c)) > 1
        stages = [
            [("cas", a, {"step": step}, properties(rng))],
            [("add_node", b, properties(rng)), ("add_edge", a, b, properties(rng))],
            [("remove_node", c) if parallel or rng.random() < 0.5 else ("remove_edge", a, c)],
        ]
        for stage in rng.sample(stages, rng.randint(0, 3)):
            for call in stage:
                both.in_txn(keys, *call)
        if rng.random() < 0.5:
            both("nodes.add", rng.choice(IDS), {"outside": step})
        both("nodes.list")
        both.in_txn(keys, rng.choice(["commit", "commit", "rollback"]))
        both.in_txn(keys, *rng.choice([("commit",), ("rollback",), ("add_node", a)]))
        both("nodes.list")
        both("edges.list")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_feed(connect, graph_name, seed):
    rng, both, seq = random.Random(seed), connect(graph_name), 0
    both("streaming.cdc_read", "absent")
    both("streaming.watch", "absent", 3, label="")
    for step in range(150):
        a, b, fresh = rng.choice(IDS[:5]), rng.choice(IDS[:5]), properties(rng) | {"step": step}
        calls = [("nodes.add", a, fresh)]
        if both("nodes.has", a):
            calls.append(("nodes.compare_and_set", a, {}, fresh))
            if not both("nodes.neighbors", a):
                calls.append(("nodes.remove", a))
            if both("nodes.has", b):
                calls += [("edges.remove", a, b) if both("edges.has", a, b) else ("edges.add", a, b, fresh)] * 2
        both(*rng.choice(calls))
        seq += 1
        if step == 100:
            both("graph.clear")
            seq = 0
        both("streaming.cdc_read", graph_name, rng.randint(0, seq), limit=rng.randint(0, 3))
        both("streaming.watch", graph_name, rng.randint(0, seq), label=rng.choice(["", "T", "U"]))


def test_error_texts(connect, server, upstream, graph_name):
    both = connect(graph_name)
    both("nodes.add", "a")
    errors = [
        both("tenants.create", graph_name),
        both("tenants.delete", "__commons__"),
        both("tenants.delete", "absent"),
        both("edges.add", "y", "z"),
        both("edges.add", "a", "z"),
        both("txn.commit", "nope"),
        both("txn.begin", "absent"),
    ]
    both("tenants.delete", graph_name)
    errors += [both("nodes.add", "a"), both("nodes.count"), both("graph.clear"), both("lifecycle.batch_update", [])]
    with server.stock(secret="wrong") as ours, upstream.stock(secret="wrong") as theirs:
        errors.append(Both(ours, theirs)("ping"))
    assert all(error.startswith("error: ") for error in errors), errors
