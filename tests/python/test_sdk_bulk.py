"""The bulk writer, and networkx through it."""

import asyncio
import itertools
import sqlite3
import threading

import networkx
import pytest

import graphd
from graphd import op
from proxy import CUT_AFTER
from servers import SECRET, wait_for


def nodes(count=None):
    return (op.add_node(str(i), {"text": "x" * 100}) for i in itertools.islice(itertools.count(), count))


async def streamed(operations):
    for operation in operations:
        yield operation


@pytest.fixture(params=["blocking", "async", "async source"])
def write(request, db, adb):
    """Each way to call write, as a coroutine function."""
    return {
        "blocking": lambda source, **options: asyncio.to_thread(db.write, source, **options),
        "async": adb.write,
        "async source": lambda source, **options: adb.write(streamed(source), **options),
    }[request.param]


async def test_operations_apply_in_order(write, db):
    def chain():
        reused = {}
        for i in range(3000):
            reused["i"] = i
            yield from (op.add_node(str(i), reused), op.add_edge(str(i), str(i // 2)), op.merge_node("last", reused))

    assert await write(chain(), window=2) == 9000
    assert db.nodes() == {str(i): {"i": i} for i in range(3000)} | {"last": {"i": 2999}}
    assert (db.edge_count(), await write([])) == (3000, 0)


async def test_each_failure_is_reported_and_harms_no_other(write, db):
    bad = {
        0: (op.add_edge("x", "y"), "Source node 'x' not found"),
        700: (op.add_node("n", {"set": {1}}), "type set"),
        701: ({"op": "nope"}, "unknown operation 'nope'"),
        1500: ("text", "must be a map"),
        1999: (op.compare_and_set("1", {"text": ""}, {}), "conditions do not hold"),
    }
    with pytest.raises(graphd.BulkError, match="5 of 2000 operations failed; the first, at 0: Source") as caught:
        await write(bad[i][0] if i in bad else node for i, node in enumerate(nodes(2000)))
    assert {f.position: f.operation for f in caught.value.failures} == {i: pair[0] for i, pair in bad.items()}
    assert all(bad[f.position][1] in str(f.error) for f in caught.value.failures)
    assert (caught.value.written, caught.value.stopped, db.node_count()) == (1995, False, 1995)


async def test_an_endless_source_stops_when_nothing_can_succeed(write, db, graph_name):
    db.delete_graph(graph_name)
    failures = []
    with pytest.raises(graphd.BulkError, match="not found") as caught:
        await write(nodes(), on_failure=failures.append)
    assert caught.value.stopped and isinstance(caught.value.__cause__, graphd.NotFoundError)
    assert sorted(f.position for f in failures) == list(range(len(failures)))
    assert f"0 of {len(failures)} operations" in str(caught.value)


async def test_a_write_stops_at_the_memory_limit(start_server):
    def source():
        return (op.add_node(str(i), {"text": "x" * 1000}) for i in range(300_000))

    server = start_server("--max-memory", "64MiB")
    with graphd.Client(server.addr, secret=SECRET) as db, pytest.raises(graphd.BulkError) as blocking:
        db.write(source())
    async with graphd.AsyncClient(server.addr, secret=SECRET) as adb:
        with pytest.raises(graphd.BulkError) as concurrent:
            await adb.write(source())
        assert await adb.node_count() == max(blocking.value.written, concurrent.value.written)
    for error in (blocking.value, concurrent.value):
        assert error.stopped and isinstance(error.__cause__, graphd.MemoryLimitError)
        assert error.failures[0].error.code == "memory_limit"
        assert len(error.failures) < 5000  # about a window


async def test_failures_from_an_older_server_have_no_code(adb, proxy):
    proxy.plan["BatchUpdate"] = [{"result": {"errors": ["op[1]: Target node 'x' not found"]}}]
    with pytest.raises(graphd.BulkError) as caught:
        await adb.write([op.add_node("a"), op.add_edge("a", "x")])
    assert [(f.position, f.error.code) for f in caught.value.failures] == [(1, "")]


async def test_what_a_failing_source_gave_is_written(write, db):
    def source():
        yield from nodes(10)
        raise KeyError("the source broke")

    with pytest.raises(KeyError):
        await write(source())
    assert db.node_count() == 10


async def test_the_window_bounds_what_is_taken(adb, proxy):
    taken, release = itertools.count(), threading.Event()
    proxy.plan["BatchUpdate"] = [release]
    source = (node for node, _ in zip(nodes(20_000), taken, strict=False))
    writing = asyncio.ensure_future(adb.write(source, window=3))
    await asyncio.to_thread(wait_for, lambda: len(proxy.methods()) >= 3)
    await asyncio.sleep(0.1)  # time enough to overrun, if it would
    sent, pulled = len(proxy.methods()), next(taken)
    release.set()
    assert (await writing, sent) == (20_000, 3)
    assert pulled < 4 * 60_000 / 100


def test_a_slow_source_is_not_kept_waiting_for_a_full_batch(db):
    def source():
        for name in "ab":
            yield op.add_node(name)
            wait_for(lambda name=name: db.has_node(name))

    assert db.write(source()) == 2


def test_the_source_and_callback_run_on_the_callers_thread(db):
    rows, threads = sqlite3.connect(":memory:").execute("select 'a' union select ''"), []
    assert db.write((op.add_node(name) for (name,) in rows), on_failure=lambda _: threads.append(threading.get_ident()))
    assert threads == [threading.get_ident()]


async def test_a_lost_batch_is_sent_again_only_if_that_is_safe(adb, proxy):
    proxy.plan["BatchUpdate"] = [CUT_AFTER]
    assert await adb.write(nodes(3000)) == await adb.node_count() == 3000
    proxy.plan["BatchUpdate"], failures = [CUT_AFTER], []
    edges = (op.add_edge("0", "1", {"i": i}) for i in range(3000))
    assert await adb.write(edges, on_failure=failures.append, window=1) + len(failures) == 3000
    assert {type(f.error) for f in failures} == {graphd.OutcomeUnknownError}
    assert await adb.get_edges("0", "1") == [{"i": i} for i in range(3000)]


def test_every_operation_is_written_or_reported_across_a_crash(start_server):
    server, failures = start_server(), []

    def edges():
        for i in range(20_000):
            yield op.add_edge("a", "b", {"i": i}, create_missing=True)
            if i == 10_000:
                server.restart()

    with graphd.Client(server.addr, secret=SECRET) as db:
        assert db.write(edges(), on_failure=failures.append) + len(failures) == 20_000
        stored = [edge["i"] for edge in db.get_edges("a", "b")]
    assert stored == sorted(set(stored))
    assert set(stored) | {f.position for f in failures} == set(range(20_000))


def test_networkx_round_trip(db):
    graph = networkx.MultiDiGraph()
    graph.add_node("lone", type="T", tags=["x"])
    graph.add_edges_from([("a", "b", {"w": 1}), ("a", "b", {"w": 2}), ("b", "b", {})])
    graph["a"]["b"][1]["key"] = "not networkx's key"
    assert db.from_networkx(graph) == 6
    assert networkx.utils.graphs_equal(db.to_networkx(), graph)


def test_networkx_ids_become_strings_and_bare_values_attributes(db):
    with pytest.raises(graphd.InvalidError, match="share the id '1'"):
        db.from_networkx(networkx.Graph([(1, "1")]))
    db.from_networkx(networkx.path_graph(3))
    db.add_node("0", "text")
    assert db.edges() == [("0", "1", {}), ("1", "2", {})]
    assert dict(db.to_networkx().nodes(data=True)) == {"0": {"value": "text"}, "1": {}, "2": {}}


@pytest.mark.parametrize("method", ["write", "batch_update", "transact"])
async def test_a_lone_operation_is_not_taken_for_a_list_of_its_keys(db, adb, method):
    with pytest.raises(graphd.InvalidError, match="put it in a list"):
        getattr(db, method)(op.add_node("a"))
    with pytest.raises(graphd.InvalidError, match="put it in a list"):
        await getattr(adb, method)(op.add_node("a"))
