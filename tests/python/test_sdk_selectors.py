"""Choosing among parallel edges, and keeping that from a server which would ignore it."""

import asyncio

import msgpack
import pytest

import graphd
from graphd import op
from proxy import CUT_AFTER, SWALLOW

OLDER_HEALTH = {"result": {"status": "ok"}}


async def in_block(db, **selector):
    async with db.transaction() as tx:
        tx.remove_edge("a", "b", **selector)


async def staged(db, **selector):
    txn = await db.begin_txn()
    await db.txn_remove_edge(txn, "a", "b", **selector)
    await db.commit_txn(txn)


REMOVALS = {
    "remove_edge": lambda db, **s: db.remove_edge("a", "b", **s),
    "write": lambda db, **s: db.write([op.remove_edge("a", "b", **s)]),
    "batch_update": lambda db, **s: db.batch_update([op.remove_edge("a", "b", **s)]),
    "transact": lambda db, **s: db.transact([op.remove_edge("a", "b", **s)]),
    "transaction": in_block,
    "staged": staged,
    "call": lambda db, **s: db.call("RemoveEdge", {"source_id": "a", "target_id": "b", **s}),
    "call with operations": lambda db, **s: db.call("Transact", {"operations": [op.remove_edge("a", "b", **s)]}),
    "call with bytes": lambda db, **s: db.call(
        "BatchUpdate", {"operations_msgpack": msgpack.packb([op.remove_edge("a", "b", **s)])}
    ),
}


@pytest.fixture
def edges(db):
    """Makes five edges from a to b, and returns a function that lists the numbers of those left."""
    db.write(op.add_edge("a", "b", {"type": kind, "n": n}, create_missing=True) for n, kind in enumerate("TTTUV"))
    return lambda: [edge["n"] for edge in db.get_edges("a", "b")]


@pytest.mark.parametrize("path", REMOVALS)
async def test_only_the_chosen_edges_go(adb, proxy, edges, path):
    for selector in [{"type": "T", "index": 3}, {"type": "T", "conditions": {"n": 1.0}}, {"type": "U"}, {"index": 0}]:
        await REMOVALS[path](adb, **selector)
    assert edges() == [2, 4]
    assert proxy.methods().count("Health") == 1


def test_a_batch_counts_the_edges_removed(db, edges):
    assert db.batch_update([op.remove_edge("a", "b", type=kind) for kind in "TX"])["removed_edges"] == 3


def test_none_is_not_taken_for_any_type(db, edges):
    db.add_edge("a", "b", {"n": 5})
    with pytest.raises(graphd.InvalidError, match="type is None"):
        db.remove_edge("a", "b", type=None)
    db.remove_edge("a", "b", conditions={"type": None})
    assert edges() == [0, 1, 2, 3, 4]


def test_a_merge_reaches_the_edge_that_meets_its_conditions(db):
    for year in (2001, 2010):
        assert db.merge_edge("a", "b", {"type": "WORKED_AT"}, conditions={"from": year}, create_missing=True)
    assert not db.merge_edge("a", "b", {"type": "WORKED_AT", "to": 2015}, conditions={"from": 2010})
    db.write([op.merge_edge("a", "b", {"type": "WORKED_AT", "role": "CTO"}, conditions={"to": 2015})])
    assert db.get_edges("a", "b") == [
        {"type": "WORKED_AT", "from": 2001},
        {"type": "WORKED_AT", "from": 2010, "to": 2015, "role": "CTO"},
    ]


@pytest.mark.parametrize("path", REMOVALS)
async def test_a_selector_never_reaches_an_older_server(adb, proxy, edges, path):
    proxy.plan["Health"] = [OLDER_HEALTH]
    with pytest.raises(graphd.GraphdError, match="too old"):
        await REMOVALS[path](adb, type="U")
    with pytest.raises(graphd.UnknownMethodError, match="too old"):
        await adb.merge_edge("a", "b", {"type": "U", "n": 9}, conditions={"n": 3})
    assert edges() == [0, 1, 2, 3, 4]
    await REMOVALS[path](adb)
    assert edges() == []


async def test_calls_keep_their_order_while_the_server_is_asked(adb, proxy, edges):
    await adb.merge_edge("a", "b", {"type": "T"})
    await asyncio.gather(adb.remove_edge("a", "b", type="T"), adb.add_edge("a", "b", {"type": "T", "n": 5}))
    assert proxy.methods() == ["MergeEdge", "Health", "RemoveEdge", "AddEdge"]
    assert edges() == [3, 4, 5]


async def test_a_new_connection_is_asked_again(adb, proxy, edges):
    proxy.plan = {"Health": [CUT_AFTER, None, OLDER_HEALTH], "RemoveEdge": [CUT_AFTER]}
    with pytest.raises(graphd.OutcomeUnknownError, match="too old"):
        await adb.remove_edge("a", "b", type="U")
    assert edges() == [0, 1, 2, 4]


@pytest.mark.parametrize("fate", [SWALLOW, {"error": "BUSY", "code": "busy"}], ids=["silent", "busy"])
async def test_a_failed_question_fails_only_its_call(adb, proxy, edges, fate):
    await adb.ping()
    proxy.plan["Health"] = [fate]
    with pytest.raises(graphd.UnavailableError):
        await adb.with_timeout(0.2).remove_edge("a", "b", type="T")
    await adb.remove_edge("a", "b", type="U")
    assert edges() == [0, 1, 2, 4]


@pytest.mark.parametrize(("path", "method"), [("remove_edge", "RemoveEdge"), ("write", "BatchUpdate")])
async def test_a_removal_by_position_is_not_sent_twice(adb, proxy, edges, path, method):
    proxy.plan[method] = [CUT_AFTER]
    with pytest.raises(graphd.GraphdError, match="may or may not"):
        await REMOVALS[path](adb, index=0)
    assert edges() == [1, 2, 3, 4]
