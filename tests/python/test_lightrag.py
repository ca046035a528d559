import asyncio
import contextlib
import json
import os
import random
import subprocess
import sys

import pytest
from lightrag.base import BaseGraphStorage
from lightrag.kg import shared_storage
from lightrag.kg.networkx_impl import NetworkXStorage
from lightrag.types import KnowledgeGraph

import graphd
import lightrag_run
from graphd.lightrag import GraphdStorage
from servers import SECRET

SEEDS = range(int(os.environ.get("GRAPHD_TEST_SEEDS", 3)))
NAMES = [
    "Ada",
    "ada",
    "Ada Lovelace",
    "the_ada",
    "Canada",
    "Zoë",
    "ZOË Ada",
    "名前",
    "😀",
    "\uffee",
    "9",
    "b",
    "c",
    "d",
]
FIELDS = ["description", "weight", "type", "_type", "id", "source"]
VALUES = ["", "text", "é<SEP>名", 0, 7, 1.5, True]


@pytest.fixture
async def new_storage(proxy, graph_name, tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHD_ADDR", proxy.addr)
    monkeypatch.setenv("GRAPH_SERVICE_AUTH_SECRET", SECRET)
    shared_storage.initialize_share_data()
    async with contextlib.AsyncExitStack() as stack:

        async def new(kind=GraphdStorage, workspace="", namespace=graph_name):
            storage = kind(namespace, workspace, {"working_dir": str(tmp_path), "max_graph_nodes": 11}, None)
            await storage.initialize()
            stack.push_async_callback(storage.finalize)
            return storage

        yield new
    shared_storage.finalize_share_data()


def random_call(rng):
    def data():
        return {field: rng.choice(VALUES) for field in rng.sample(FIELDS, rng.randint(0, 3))}

    a, b = rng.choices(NAMES, k=2)
    asked = rng.choice([a, a, a, "", "x" * 5000])
    names = rng.choices(NAMES, k=rng.randint(0, 4))
    pairs = [(name, rng.choice(NAMES)) for name in names]
    calls = [
        *[("upsert_node", a, data()), ("upsert_edge", a, b, data())] * 2,
        ("upsert_nodes_batch", [(name, data()) for name in names]),
        ("upsert_edges_batch", [(*pair, data()) for pair in pairs + [pair[::-1] for pair in pairs]]),
        ("delete_node", asked),
        ("remove_nodes", [asked, *names[:1]]),
        ("remove_edges", [(asked, b), *pairs]),
        *[(method, asked) for method in ("has_node", "get_node", "node_degree", "get_node_edges")],
        *[(method, asked, b) for method in ("has_edge", "get_edge", "edge_degree")],
        *[(f"{method}_batch", names) for method in ("has_nodes", "get_nodes", "node_degrees", "get_nodes_edges")],
        ("edge_degrees_batch", pairs),
        ("get_edges_batch", [{"src": src, "tgt": tgt} for src, tgt in pairs]),
        *[(method,) for method in ("get_all_labels", "get_all_nodes", "get_all_edges")],
        ("get_popular_labels", rng.choice([0, 1, 5, 300])),
        ("search_labels", rng.choice(["ada", " ADA ", "a", "Ë", "名", " ", "none"]), rng.choice([0, 2, 50])),
        *[("get_knowledge_graph", rng.choice(["*", asked]), rng.randint(0, 3), rng.choice([None, 0, 1, 3, 99]))] * 2,
    ]
    return ("drop",) if rng.random() < 0.003 else rng.choice(calls)


def canonical(method, result):
    """Leaves out the orders that LightRAG does not rely on."""

    def unordered(dicts):
        return sorted(json.dumps(item, sort_keys=True) for item in dicts)

    if isinstance(result, KnowledgeGraph):
        return [unordered(item.model_dump() for item in items) for items in (result.nodes, result.edges)]
    if method == "get_all_edges":
        ends = ("source", "target")
        return unordered(edge | dict(zip(ends, sorted(map(edge.get, ends)), strict=True)) for edge in result)
    if method == "get_all_nodes":
        return unordered(result)
    if method == "get_nodes_edges_batch":
        return {name: sorted(edges) for name, edges in result.items()}
    return sorted(result) if method == "get_node_edges" and result else result


async def cut_by_the_cap(reference, label, depth, cap):
    """What is_truncated should say. NetworkXStorage also sets it if the depth ends a walk that just fills the cap."""
    config, reference.global_config = reference.global_config, {}
    reachable = await reference.get_knowledge_graph(label, depth)
    reference.global_config = config
    return len(reachable.nodes) > min(config["max_graph_nodes"], 99 if cap is None else cap)


@pytest.mark.parametrize("seed", SEEDS)
async def test_it_answers_as_networkx_storage_does_in_one_request(new_storage, proxy, seed):
    rng, ours, reference, called = random.Random(seed), await new_storage(), await new_storage(NetworkXStorage), set()
    for method, *args in [random_call(rng) for _ in range(800)] + [("drop",), ("get_all_labels",)]:
        proxy.requests.clear()
        got, want = [await getattr(storage, method)(*args) for storage in (ours, reference)]
        assert canonical(method, got) == canonical(method, want), (method, args)
        assert len(proxy.methods()) <= 1, method
        assert method.startswith("get_all") or not {"GetNodes", "GetEdges", "NodeIds"} & set(proxy.methods())
        if method == "get_knowledge_graph":
            assert got.is_truncated == await cut_by_the_cap(reference, *args), args
        called.add(method)
    assert called >= BaseGraphStorage.__abstractmethods__ - {"index_done_callback"}


async def test_each_workspace_and_namespace_has_its_own_graph(new_storage):
    places = [("", "n"), ("n", ""), ("a:b", "c"), ("b", "c:a"), ("v1.2 Zoë", "n"), ("名" * 99, "n"), ("名" * 100, "n")]
    for place in places:
        await (await new_storage(GraphdStorage, *place)).upsert_node(repr(place), {})
    for place in places:
        assert await (await new_storage(GraphdStorage, *place)).get_all_labels() == [repr(place)]


async def test_it_follows_a_change_of_loop_and_outlives_finalize(new_storage):
    storage = await new_storage()
    await asyncio.to_thread(asyncio.run, storage.upsert_node("a", {}))
    await storage.finalize()
    assert await storage.get_node("a") == {}


async def test_concurrent_upserts_of_a_pair_leave_one_merged_edge(new_storage):
    storages = [await new_storage() for _ in range(4)]
    await asyncio.gather(*(storages[i % 4].upsert_edge(*("ab", "ba")[i % 2], {f"f{i}": i}) for i in range(20)))
    assert await storages[0].get_all_edges() == [{"source": "a", "target": "b"} | {f"f{i}": i for i in range(20)}]


async def test_a_graph_too_large_for_one_reply_is_scanned(new_storage, start_server, monkeypatch):
    monkeypatch.setenv("GRAPHD_ADDR", start_server("--max-frame-bytes", "64KiB").addr)
    storage, names = await new_storage(), [f"{i:0100}" for i in range(1000)]
    await storage.upsert_edges_batch([("hub", name, {"type": "t"}) for name in names])
    assert await storage.get_all_labels() == [*names, "hub"]
    assert len(await storage.get_all_nodes()) == 1001
    assert await storage.get_all_edges() == [{"source": name, "target": "hub", "type": "t"} for name in names]


async def test_backend_errors_raise(new_storage, proxy):
    storage, full = await new_storage(), {"error": "full", "code": "memory_limit"}
    proxy.plan = {"MergeNode": [full], "BatchUpdate": [full], "GetNodeProperties": [full], "ClearGraph": [full]}
    for call in (storage.upsert_node("a", {}), storage.upsert_nodes_batch([("a", {})]), storage.get_node("a")):
        with pytest.raises(graphd.GraphdError, match="full"):
            await call
    assert await storage.drop() == {"status": "error", "message": "full"}


def test_two_lightrag_processes_insert_query_and_delete_in_one_graph(server, tmp_path):
    def step(name=None):
        for process in processes if name else ():
            print(name, file=process.stdin, flush=True)
        return [json.loads(process.stdout.readline()) for process in processes]

    env = os.environ | {"GRAPHD_ADDR": server.socket, "GRAPH_SERVICE_AUTH_SECRET": SECRET}
    db = graphd.Client(server.addr, secret=SECRET, graph="lightrag:chunk_entity_relation:shared")
    with db, contextlib.ExitStack() as stack:
        processes = []
        for name in ("Ann", "Bob"):
            command = [sys.executable, lightrag_run.__file__, tmp_path / name, "shared", name]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            processes.append(stack.enter_context(subprocess.Popen(command, env=env, cwd=tmp_path, **pipes)))
            stack.callback(processes[-1].kill)
        assert step() == ["ready"] * 2
        assert step("insert") == [["processed"] * 2] * 2
        assert (db.node_count(), db.edge_count()) == (23, 22)
        assert db.get_node("Ann5")["description"] == "Ann5 is a person"
        for name, context in zip(("Ann", "Bob"), step("query"), strict=True):
            assert f"{name}3 is fond of {name}4" in context
            assert "Ann0 is fond of Hub" in context and "Bob0 is fond of Hub" in context  # one is the other's work
        assert step("delete") == ["success"] * 2
        assert sorted(db.node_ids()) == ["Ann0", "Bob0", "Hub"]
        assert sorted(edge[:2] for edge in db.edges()) == [("Ann0", "Hub"), ("Bob0", "Hub")]
        for process in processes:
            process.stdin.close()
            assert process.wait(60) == 0
