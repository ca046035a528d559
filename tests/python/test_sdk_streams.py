"""Scans, views, backups and subscriptions."""

import asyncio
import concurrent.futures
import itertools
import subprocess

import pytest

import graphd
from graphd import op
from proxy import CUT_AFTER
from servers import SECRET, Server, graphd_binary, wait_for


def ids(changes):
    return [change["operations"][0]["id"] for change in changes]


async def test_scans_cross_pages_and_lost_connections(db, adb, proxy):
    db.write(op.add_edge(str(i), str(i + 1), {"i": i}, create_missing=True) for i in range(25))
    db.add_embedding("24", [1, 2])
    proxy.plan["ScanEdges"] = [None, CUT_AFTER]
    assert [edge async for edge in adb.scan_edges(4)] == list(db.scan_edges(7)) == db.edges()
    assert [node async for node in adb.scan_nodes(4)] == list(db.scan_nodes()) == list(db.nodes().items())
    assert list(db.scan_embeddings(4)) == [("24", [1, 2])]


def test_a_view_and_the_changes_after_it_miss_nothing(db):
    db.add_node("before")
    with db.view() as view:
        db.add_node("during")
        assert (view.node_count, list(view.scan_nodes()), list(view.scan_edges())) == (1, [("before", {})], [])
    assert ids(db.subscribe(view.version, follow=False)) == ["during"]
    with pytest.raises(graphd.NotFoundError):
        next(view.scan_nodes())


async def test_a_failed_backup_leaves_the_old_file(adb, proxy, tmp_path):
    (path := tmp_path / "backup").write_text("old")
    proxy.plan["ReadBackup"] = [CUT_AFTER]
    with pytest.raises(graphd.UnavailableError, match="backup"):
        await adb.backup(path)
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


def test_a_backup_can_be_restored(db, graph_name, tmp_path):
    db.write(op.add_node(str(i), {"text": str(i) * 500}) for i in range(2000))
    assert db.backup(tmp_path / "backup") == db.version()["version"]
    restored = Server()
    subprocess.run(
        [graphd_binary(), "restore", tmp_path / "backup", "--persist-dir", restored.home / "data"], check=True
    )
    with restored, graphd.Client(restored.addr, secret=SECRET, graph=graph_name) as copy:
        assert copy.nodes() == db.nodes()


def test_a_subscription_resumes_through_restarts(start_server):
    server = start_server()
    with graphd.Client(server.addr, secret=SECRET) as db, concurrent.futures.ThreadPoolExecutor() as pool:
        db.add_node("too early")
        with db.subscribe() as changes:
            seen = pool.submit(lambda: ids(itertools.islice(changes, 3000)))
            for start in (0, 1000, 2000):
                db.write(op.add_node(str(i)) for i in range(start, start + 1000))
                server.restart()
            assert seen.result(60) == [str(i) for i in range(3000)]


def test_position_resumes_in_the_middle_of_a_page(db):
    with db.subscribe() as changes:
        db.graph("__commons__").add_node("elsewhere")
        db.write(op.add_node(name) for name in "abc")
        start = changes.position
        assert ids([next(changes)]) == ["a"]
    assert list(changes) == []
    assert ids(db.subscribe(changes.position, follow=False)) == ["b", "c"]
    assert ids(db.subscribe(start, all_graphs=True, follow=False)) == ["elsewhere", "a", "b", "c"]


async def test_a_subscription_has_its_own_connection_and_survives_cancellation(adb, proxy):
    async with adb.subscribe() as changes:
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(anext(changes), 0.05)
        await adb.add_node("a")
        assert (ids([await anext(changes)]), proxy.connections) == (["a"], 2)


@pytest.mark.parametrize("closing", ["subscription", "client"])
def test_closing_wakes_a_waiting_consumer(db, proxy, graph_name, closing):
    client = graphd.Client(proxy.addr, secret=SECRET, graph=graph_name)
    changes = client.subscribe()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiting = pool.submit(list, changes)
        wait_for(lambda: "Changes" in proxy.methods())
        (client if closing == "client" else changes).close()
        assert waiting.result(60) == []


async def test_a_cursor_that_cannot_be_followed_raises(adb, proxy):
    with pytest.raises(graphd.InvalidError, match="future version"):
        await anext(adb.subscribe(2**60))
    proxy.plan["Changes"] = [{"error": "no longer kept", "code": "cursor_expired"}]
    with pytest.raises(graphd.CursorExpiredError):
        await anext(adb.subscribe(0))
