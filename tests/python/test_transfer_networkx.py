"""networkx reads what graphd exports, and graphd imports what networkx writes."""

import json
import os
import subprocess

import networkx as nx
import pytest

from servers import SECRET, graphd_binary


@pytest.fixture
def run(server, tmp_path, request):
    def run(*args):
        command = [graphd_binary(), *args, "--addr", server.addr, "--graph", request.node.name]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"GRAPH_SERVICE_AUTH_SECRET": SECRET}, check=True)

    return run


def awkward_graph():
    graph = nx.MultiDiGraph()
    graph.add_node('"A" <&>', text=" line one\nline two\t]]> ", count=2**63 - 1, flag=True)
    graph.add_node("007", text="=1+1", count=1.5, empty="")
    graph.add_node("alone 😀")
    graph.add_edge('"A" <&>', "007", type="knows", weight=3.0)
    graph.add_edge('"A" <&>', "007", type="knows", weight=3)
    graph.add_edge("007", "007")
    return graph


def contents(graph):
    """As JSON, so that 3 is not 3.0. A multigraph's own edge numbers are left out."""
    edges = [(a, b, {k: v for k, v in d.items() if k not in ("id", "key")}) for a, b, d in graph.edges(data=True)]
    return json.dumps([list(graph.nodes(data=True)), edges], sort_keys=True)


def write_node_link(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


def read_node_link(path):
    return nx.node_link_graph(json.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("write", [nx.write_graphml, write_node_link])
@pytest.mark.parametrize(("name", "read"), [("out.graphml", nx.read_graphml), ("out.json", read_node_link)])
def test_a_graph_passes_through_graphd(run, tmp_path, write, name, read):
    write(awkward_graph(), tmp_path / "in")
    run("import", "in")
    run("export", name)
    result = read(tmp_path / name)
    assert result.is_directed()
    assert contents(result) == contents(awkward_graph())


@pytest.mark.parametrize(("name", "read"), [("out.graphml", nx.read_graphml), ("out.json", read_node_link)])
def test_what_the_format_cannot_hold_loses_no_node_or_edge(run, tmp_path, name, read):
    lines = [
        {"type": "node", "id": "a\x01", "properties": {"id": 5, "self": 1, "s": "\x00", "l": [1]}, "embedding": [1.0]},
        {"type": "node", "id": "b", "properties": "no map"},
        *[{"type": "edge", "source": "b", "target": "a\x01", "properties": {"key": 1, "source": "x"}}] * 2,
    ]
    (tmp_path / "in").write_text("\n".join(map(json.dumps, lines)))
    run("import", "in")
    run("export", name)
    result = read(tmp_path / name)
    assert (result.number_of_nodes(), result.number_of_edges()) == (2, 2)
