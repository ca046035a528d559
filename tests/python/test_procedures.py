"""Directions, weights and conditions, against networkx."""

import random

import networkx
import pytest


def rows(db, query, **parameters):
    return db.call("Cypher", {"query": query, "parameters": parameters})["rows"]


def scores(db, name, output="score", **options):
    query = f"CALL graphd.{name}($options) YIELD node, {output} RETURN toInteger(node.id), {output}"
    return dict(rows(db, query, options=options))


def close_to(values, key=int):
    return pytest.approx({key(node): value for node, value in values.items()}, abs=1e-7)


def pagerank(graph, **options):
    """networkx.pagerank needs scipy, and the limit of its Google matrix does not."""
    matrix = networkx.google_matrix(graph, **options)
    for _ in range(10):
        matrix = matrix @ matrix
    return dict(zip(graph, matrix[0], strict=True))


def test_an_undirected_graph_warns_and_is_measured_both_ways(db, caplog):
    karate = networkx.karate_club_graph()
    db.from_networkx(networkx.DiGraph([(0, 1)]))
    db.clear()
    assert not caplog.text
    karate.add_edge(5, 5)
    db.from_networkx(karate)
    assert "undirected" in caplog.text
    assert db.betweenness_centrality(direction="both") == close_to(networkx.betweenness_centrality(karate), str)
    assert db.pagerank(direction="both") == close_to(pagerank(karate, weight=None), str)
    personal = pagerank(karate, weight=None, personalization={3: 1})
    assert db.personalized_pagerank({"3": 1}, direction="both") == close_to(personal, str)


@pytest.mark.parametrize("direction", ["out", "in", "both"])
def test_weighted_procedures(db, direction):
    chance = random.Random(1)
    stored = networkx.MultiDiGraph()
    for _ in range(120):
        stored.add_edge(chance.randrange(40), chance.randrange(40), w=chance.randint(1, 6) / 2)
    db.from_networkx(stored)
    undirected = networkx.MultiGraph()
    undirected.add_edges_from(stored.edges(data=True))
    graph = {"out": stored, "in": stored.reverse(), "both": undirected}[direction]
    options = {"weight": "w", "direction": direction}

    assert scores(db, "pageRank", **options) == close_to(pagerank(graph, weight="w"))
    assert scores(db, "betweenness", **options) == close_to(networkx.betweenness_centrality(graph, weight="w"))
    degrees = graph.degree if direction == "both" else graph.out_degree
    assert scores(db, "degree", "degree", **options) == close_to(dict(degrees(weight="w")))

    seeded = """MATCH (a {id: '1'}), (b {id: '2'})
        CALL graphd.pageRank({weight: 'w', direction: $direction, seeds: [a, [b, 3]]}) YIELD node, score
        RETURN toInteger(node.id), score"""
    personal = pagerank(graph, weight="w", personalization={1: 1, 2: 3})
    assert dict(rows(db, seeded, direction=direction)) == close_to(personal)

    routes = """MATCH (a), (b) CALL graphd.shortestPath(a, b, $options) YIELD path, cost
        WHERE cost = reduce(sum = 0.0, r IN relationships(path) | sum + r.w)
        RETURN toInteger(a.id), toInteger(b.id), cost"""
    lengths = networkx.all_pairs_dijkstra_path_length(graph, weight="w")
    expected = sorted([a, b, cost] for a, costs in lengths for b, cost in costs.items())
    for early in (False, True):
        assert sorted(rows(db, routes, options=options | {"stopEarly": early})) == expected


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_communities_follow_weights(db, scale):
    graph = networkx.complete_graph(12)
    for a, b, properties in graph.edges(data=True):
        properties["w"] = scale * (20 if a % 3 == b % 3 else 1)
    db.from_networkx(graph)
    assert scores(db, "communities", "community", weight="w") == {node: node % 3 for node in graph}
    assert set(scores(db, "communities", "community").values()) == {0}


def test_removing_what_one_document_added(db):
    for doc, node_ids in {"a.pdf": "xy", "b.pdf": "yz"}.items():
        db.batch_update(
            [{"op": "merge_node", "id": i, "properties": {"doc": doc}, "collect": True} for i in node_ids],
        )
        db.add_edge("x", "y", {"doc": doc, "type": "R"})
    assert db.find_edges({"doc": "b.pdf"}, type="R") == [("x", "y", {"doc": "b.pdf", "type": "R"})]
    assert db.remove_edges({"doc": "b.pdf"}, type="S") == 0
    assert db.remove_edges({"doc": "b.pdf"}) == 1
    assert db.get_edges("x", "y") == [{"doc": "a.pdf", "type": "R"}]
    assert db.find_nodes({"doc": {"$contains": "b.pdf"}}) == {"y": {"doc": ["a.pdf", "b.pdf"]}, "z": {"doc": "b.pdf"}}
