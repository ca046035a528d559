import asyncio
import concurrent.futures

import pytest

import graphd
from graphd import op
from proxy import CUT_AFTER, CUT_BEFORE


def test_a_block_commits_under_one_version(db):
    before, fields = db.version()["version"], {"n": 1}
    with db.transaction() as tx:
        tx.add_node("a", fields)
        fields["n"] = 2
        tx.merge_edge("a", "b", fields, create_missing=True)
        assert tx.get_node("a") is None
    assert tx.commit["version"] == db.version()["version"] == before + 1
    assert (db.get_node("a"), db.edges()) == ({"n": 1}, [("a", "b", {"n": 2})])
    assert db.commit_status(tx.commit["request_id"])["version"] == before + 1
    with pytest.raises(graphd.ClosedError):
        tx.add_node("late")


def test_an_exception_or_a_failed_operation_commits_nothing(db):
    with pytest.raises(KeyError), db.transaction() as tx:
        tx.add_node("a")
        raise KeyError
    with pytest.raises(graphd.ConflictError, match="Target node 'x' not found") as caught, db.transaction() as tx:
        tx.add_node("a")
        tx.add_edge("a", "x")
    assert ([c["index"] for c in caught.value.conflicts], tx.commit, db.node_count()) == ([1], None, 0)


@pytest.mark.parametrize(
    "read", [lambda tx: tx.get_node("b"), lambda tx: tx.depend_on("b"), lambda tx: tx.depend_on_range("a", "c")]
)
def test_a_write_to_what_was_read_conflicts(db, read):
    with db.transaction() as tx:
        read(tx)
        db.add_node("c")
        tx.add_node("first")
    with pytest.raises(graphd.ConflictError), db.transaction() as tx:
        read(tx)
        db.add_node("b")
        tx.add_node("second")
    assert db.has_nodes(["first", "second"]) == [True, False]


async def test_retried_transactions_lose_no_update(db, adb):
    def increment(tx):
        tx.merge_node("counter", {"n": (n := tx.get_node("counter")["n"] + 1)})
        return n

    async def increment_async(tx):
        tx.merge_node("counter", {"n": (n := (await tx.get_node("counter"))["n"] + 1)})
        return n

    db.add_node("counter", {"n": 0})
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        threads = [asyncio.wrap_future(pool.submit(db.run_transaction, increment, 1000)) for _ in range(12)]
        counts = await asyncio.gather(*threads, *(adb.run_transaction(increment_async, 1000) for _ in range(12)))
    assert sorted(counts) == list(range(1, 25))


def test_retries_end(db):
    def contested(tx):
        attempts.append(tx.get_node("a"))
        db.add_node("a", {"n": len(attempts)})
        tx.remove_node("a")

    def hopeless(tx):
        attempts.append(None)
        tx.add_edge("x", "y")

    for work, expected in ((contested, 3), (hopeless, 1)):
        attempts = []
        with pytest.raises(graphd.ConflictError):
            db.run_transaction(work, attempts=3)
        assert len(attempts) == expected


def test_transact_options(db):
    edge = [op.add_edge("a", "b", create_missing=True)]
    first = db.transact(edge, request_id="once", counts=True)
    assert first["counts"]["created_ends"] == 2
    again = db.transact(edge, request_id="once")
    assert (again["version"], again["repeated"], "repeated" in first, db.edge_count()) == (
        first["version"],
        True,
        False,
        1,
    )
    with pytest.raises(graphd.ConflictError, match="leader"):
        db.transact(edge, leader_id="an old one")
    with pytest.raises(graphd.InvalidError, match="empty"):
        db.transact([])


@pytest.mark.parametrize(
    ("fate", "own_id", "methods"),
    [
        (CUT_AFTER, False, ["Transact", "CommitStatus"]),
        (CUT_BEFORE, False, ["Transact", "CommitStatus", "Transact"]),
        (CUT_AFTER, True, ["Transact", "Transact"]),
        (CUT_BEFORE, True, ["Transact", "Transact"]),
    ],
)
async def test_a_lost_commit_is_applied_exactly_once(adb, proxy, graph_name, fate, own_id, methods):
    proxy.plan["Transact"] = [fate]
    async with adb.transaction(graph_name if own_id else None) as tx:
        tx.add_edge("a", "b", create_missing=True)
    assert proxy.methods() == ["Flush", *methods]
    assert "repeated" not in tx.commit
    assert (await adb.edge_count(), (await adb.commit_status(tx.commit["request_id"]))["status"]) == (1, "committed")


@pytest.mark.parametrize("status", [{"result": {"status": "log_truncated"}}, {"error": "fault", "code": "internal"}])
async def test_an_unresolved_commit_names_its_request_id(adb, proxy, status):
    proxy.plan = {"Transact": [CUT_AFTER], "CommitStatus": [status]}
    with pytest.raises(graphd.OutcomeUnknownError) as caught:
        await adb.transact([op.add_node("a")])
    assert (await adb.commit_status(caught.value.request_id))["status"] == "committed"


async def test_a_write_after_a_read_that_missed_a_write_is_refused(db, adb):
    db.add_node("a", {"n": 100})
    with pytest.raises(graphd.InvalidError, match="wrote node 'a', read it"), db.transaction() as tx:
        for _ in range(2):
            tx.merge_node("a", {"n": tx.get_node("a")["n"] - 10})

    async def withdraw(tx):
        tx.merge_node("a", {"n": (await tx.get_nodes(["a"]))["a"]["n"] - 10})

    with pytest.raises(graphd.InvalidError, match="wrote node 'a', read it"):
        async with adb.transaction() as tx:
            await asyncio.gather(withdraw(tx), withdraw(tx))
    assert db.get_node("a") == {"n": 100}


def test_other_orders_of_reads_and_writes_commit(db):
    db.add_node("a", {"n": 100})
    with db.transaction() as tx:
        tx.merge_node("a", {"n": tx.get_node("a")["n"] - 10})
        tx.merge_node("a", {"paid": True})
        tx.add_node("b", tx.get_node("a"))
        tx.add_edge("a", "b")
    assert db.nodes() == {"a": {"n": 90, "paid": True}, "b": {"n": 100}}


async def test_a_lost_reply_hides_neither_a_repeat_nor_another_graph(db, adb, proxy, graph_name):
    db.transact([op.add_node("a")], request_id=graph_name)
    proxy.plan["Transact"] = [CUT_AFTER, None, CUT_AFTER]
    assert (await adb.transact([op.add_node("b")], request_id=graph_name))["repeated"]
    with pytest.raises(graphd.InvalidError, match="graph"):
        await adb.graph("__commons__").transact([op.add_node("b")], request_id=graph_name)
