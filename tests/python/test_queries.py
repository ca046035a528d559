"""The query methods through epistemic-graph's own client, against networkx, numpy and that server."""

import contextlib
import gc
import importlib.util
import itertools
import random
import time

import msgpack
import networkx as nx
import numpy as np
import pytest

from servers import ROOT


def apply(client, operations):
    for at in range(0, len(operations), 20_000):
        assert client.lifecycle.batch_update(operations[at : at + 20_000])["errors"] == []


def load(client, graph):
    """The stock client sends each byte of a batch as an integer, so a dump is much quicker."""
    nodes = [[n, msgpack.packb(p)] for n, p in graph.nodes(data=True)]
    edges = [[a, b, msgpack.packb(p)] for a, b, p in graph.edges(data=True)]
    client.lifecycle.from_msgpack(msgpack.packb({"nodes": nodes, "edges": edges}))


def random_graph(seed):
    rng, graph = random.Random(seed), nx.MultiDiGraph()
    graph.add_nodes_from(f"n{i}" for i in range(seed * seed))
    ids = list(graph)
    for _ in range(len(ids) * (1 + seed % 3)):
        a, b = rng.choice(ids), rng.choice(ids)
        for target in rng.choice([[b], [b], [b], [b, b], [a]]):
            graph.add_edge(a, target, weight=rng.randint(1, 9))
    return graph


@pytest.fixture
def client(server, graph_name):
    with contextlib.closing(server.stock(graph_name)) as connected:
        connected.tenants.create(graph_name)
        yield connected
        connected.tenants.delete(graph_name)


@pytest.fixture
def no_collector():
    """Python's collector would spend more time on millions of lists than the test does."""
    gc.disable()
    yield
    gc.enable()


def as_sets(groups):
    return sorted(map(sorted, groups))


def assert_close(scores, want):
    assert [n for n, _ in scores] == list(want)
    np.testing.assert_allclose([s for _, s in scores], list(want.values()), rtol=1e-6, atol=1e-11)


def check_against_networkx(client, graph):
    rng, ids, components = random.Random(0), list(graph), as_sets(nx.weakly_connected_components(graph))
    assert as_sets(client.graph.connected_components()) == components
    assert as_sets(client.graph.strongly_connected_components()) == as_sets(nx.strongly_connected_components(graph))
    rank = {"alpha": 0.85, "weight": None, "tol": 1e-16, "max_iter": 1000}
    assert_close(client.analytics.pagerank(0.85, 200), nx.pagerank(graph, **rank))
    colours = dict(client.graph.graph_coloring())
    assert all(a == b or colours[a] != colours[b] for a, b in graph.edges())
    cycle = client.graph.find_cycle()
    assert (cycle[0] == cycle[-1] and nx.is_path(graph, cycle)) if cycle else nx.is_directed_acyclic_graph(graph)
    if len(ids) < 2:
        return
    seeds = {ids[0]: 1.0, ids[-1]: 3.0}
    personal = client.analytics.personalized_pagerank(list(seeds.items()), 0.85, 200)
    assert_close(personal, nx.pagerank(graph, personalization=seeds, **rank))
    assert_close(client.analytics.degree_centrality_all(), nx.degree_centrality(graph))
    assert client.analytics.degree_centrality(ids[0]) == pytest.approx(graph.degree(ids[0]) / (len(ids) - 1))
    forest = client.graph.minimum_spanning_tree()
    assert len(forest) == len(ids) - len(components)
    for _ in range(30):
        a, b = rng.sample(ids, 2)
        path = client.graph.shortest_path(a, b)
        if nx.has_path(graph, a, b):
            assert (path[0], path[-1], len(path)) == (a, b, len(nx.shortest_path(graph, a, b)))
            assert nx.is_path(graph, path)
        else:
            assert path is None
        hops = nx.single_source_shortest_path_length(graph, a, cutoff=3)
        reached = client.graph.blast_radius(a, 3)
        assert {a, *reached} == hops.keys()
        assert [hops[n] for n in reached] == sorted(hops.values())[1:]


@pytest.mark.parametrize("seed", range(12))
def test_random_multigraphs(client, seed):
    graph = random_graph(seed)
    load(client, graph)
    check_against_networkx(client, graph)
    assert_close(client.analytics.betweenness_centrality(), nx.betweenness_centrality(graph))
    undirected = nx.MultiGraph()
    undirected.add_nodes_from(graph)
    undirected.add_edges_from(graph.edges(data=True))
    forest = client.graph.minimum_spanning_tree()
    assert sum(weight for *_, weight in forest) == nx.minimum_spanning_tree(undirected).size("weight")
    ours = client.graph.community_detection(1.0)
    assert client.graph.community_detect_ephemeral(list(graph), list(graph.edges()), 1.0) == ours
    if seed > 0:
        assert all(nx.is_connected(undirected.subgraph(members)) for members in ours)
        theirs = nx.community.louvain_communities(undirected, weight=None, seed=1)
        quality = [nx.community.modularity(undirected, found, weight=None) for found in (ours, theirs)]
        assert quality[0] > quality[1] - 0.05


def test_wordnet(client, no_collector):
    spec = importlib.util.spec_from_file_location("wordnet", ROOT / "bench" / "wordnet.py")
    wordnet = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(wordnet)
    if not wordnet.HOME.exists():
        pytest.skip("needs Debian's wordnet-base")
    nodes, edges = wordnet.read()
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    load(client, graph)
    check_against_networkx(client, graph)


def test_a_chain_of_a_million_nodes(client, no_collector):
    count = 1_000_000
    ids = [str(i) for i in range(count)]
    chain = {"nodes": [[n, b"\x80"] for n in ids], "edges": [[a, b, b"\x80"] for a, b in itertools.pairwise(ids)]}
    client.lifecycle.from_msgpack(msgpack.packb(chain))
    assert client.graph.topological_sort() == ids
    assert client.graph.shortest_path(ids[0], ids[-1]) == ids
    assert client.graph.blast_radius(ids[0], count) == ids[1:]
    assert client.graph.find_cycle() is None
    assert client.graph.connected_components() == [ids]
    assert len(client.graph.strongly_connected_components()) == count
    assert len(client.graph.minimum_spanning_tree()) == count - 1
    assert {colour for _, colour in client.graph.graph_coloring()} == {0, 1}
    assert list(itertools.chain(*client.graph.community_detection())) == ids
    assert sum(score for _, score in client.analytics.pagerank(0.85, 5)) == pytest.approx(1)
    assert client.analytics.betweenness_centrality()[count // 2][1] == pytest.approx(0.25, rel=1e-5)
    client.edges.add(ids[-1], ids[0], {})
    assert client.graph.find_cycle() == [*ids, ids[0]]
    assert client.graph.strongly_connected_components() == [ids]
    with pytest.raises(RuntimeError, match="Graph contains cycles"):
        client.graph.topological_sort()


def contents(client):
    edges = sorted((a, b, bytes(blob)) for a, b, blob in client.edges.list())
    nearest = [(n, round(score, 5)) for n, score in client.graph.semantic_search([1.0, 0.5], 2)]
    return dict(client.nodes.list()), edges, nearest


def test_dumps_move_both_ways(stock, stock_upstream):
    old, new = stock_upstream, stock
    for i, node in enumerate(["a", "Zoë", "名前", "removed"]):
        old.nodes.add(node, {"type": "T", "n": i, "nested": {"list": [1.5, None]}})
        old.graph.add_embedding(node, [1.0 - i, 0.25])
    for a, b, properties in [("a", "Zoë", {"k": 1}), ("a", "Zoë", {}), ("a", "a", {}), ("removed", "a", {})]:
        old.edges.add(a, b, properties)
    old.nodes.remove("removed")
    new.nodes.add("replaced", {})
    new.lifecycle.from_msgpack(bytes(old.lifecycle.to_msgpack()))
    assert contents(new) == contents(old)
    assert (new.nodes.count(), new.edges.count()) == (3, 3)

    new.nodes.add("b", {"made": "here"})
    new.edges.add("b", "名前", {"weight": 2})
    new.graph.add_embedding("b", [2.0, 1.0])
    old.lifecycle.from_msgpack(bytes(new.lifecycle.to_msgpack()))
    assert contents(old) == contents(new)
    assert old.graph.shortest_path("b", "名前") == ["b", "名前"]


def test_ageing_matches_epistemic_graph(stock, stock_upstream):
    now, half_life = int(time.time()), 10**8
    nodes = {
        "accessed": {"last_access": now - half_life, "created_at": 1, "confidence": 0.9},
        "updated": {"updated_at": now - half_life, "half_life": 2 * half_life},
        "stale": {"created_at": now - 3 * half_life},
        "doubted": {"confidence": 0.1},
        "touched": {"confidence": 0.1, "last_access": 1},
        "future": {"last_access": now + half_life},
    }
    operations = [{"op": "add_node", "id": n, "properties": p} for n, p in nodes.items()]
    operations += [{"op": "add_edge", "source": "future", "target": n, "properties": p} for n, p in nodes.items()]
    outcomes = []
    for client in (stock, stock_upstream):
        apply(client, operations)
        assert client.lifecycle.touch_nodes(["touched", "absent"]) == 1
        counts = client.lifecycle.decay_sweep(float(half_life), 0.2, True)
        assert counts.pop("nodes_decayed") in (3, 4)  # a second may have passed since the touch
        confidences = {n: round(p.get("confidence", -1), 4) for n, p in client.nodes.list()}
        outcomes.append((counts, confidences, client.edges.count()))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][1] == {"accessed": 0.45, "updated": 0.7071, "touched": 1, "future": -1}
