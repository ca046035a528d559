"""Values from pandas, numpy and the standard library, through every path that takes one."""

import datetime
import decimal
import enum
import inspect
import io
import subprocess
import sys
import uuid

import msgpack
import networkx
import numpy
import pandas
import pytest

import graphd
from graphd import op

UTC = datetime.timezone.utc
ADA = {"id": "a", "type": "Person", "age": 36.0}
PEOPLE = pandas.DataFrame([ADA])
Colour = enum.Enum("Colour", "RED")


@pytest.fixture(params=["blocking", "async"])
def client(request, db, adb):
    return db if request.param == "blocking" else adb


async def done(result):
    """The result of a call to either client."""
    return await result if inspect.isawaitable(result) else result


async def in_block(client, stage):
    if isinstance(client, graphd.Client):
        with client.transaction() as tx:
            return stage(tx)
    async with client.transaction() as tx:
        return stage(tx)


async def staged(client, properties):
    txn = await done(client.begin_txn())
    await done(client.txn_add_node(txn, "a", properties))
    await done(client.commit_txn(txn))


async def swapped(client, properties):
    await done(client.add_node("a"))
    await done(client.compare_and_set("a", {}, properties))


def networkx_graph(properties):
    graph = networkx.Graph()
    graph.add_nodes_from([("a", properties)])
    return graph


# Each stores its properties as those of node "a".
NODE_PATHS = {
    "add_node": lambda c, p: c.add_node("a", p),
    "merge_node": lambda c, p: c.merge_node("a", p),
    "compare_and_set": swapped,
    "call": lambda c, p: c.call("AddNode", {"node_id": "a", "properties": p}),
    "write": lambda c, p: c.write([op.add_node("a", p)]),
    "write a dict": lambda c, p: c.write([{"op": "merge_node", "id": "a", "properties": p}]),
    "batch_update": lambda c, p: c.batch_update([op.merge_node("a", p)]),
    "transact": lambda c, p: c.transact([op.add_node("a"), op.compare_and_set("a", {}, p)]),
    "transaction": lambda c, p: in_block(c, lambda tx: tx.add_node("a", p)),
    "staged": staged,
}
EDGE_PATHS = {
    "add_edge": lambda c, p: c.add_edge("a", "b", p, create_missing=True),
    "merge_edge": lambda c, p: c.merge_edge("a", "b", p, create_missing=True),
    "write": lambda c, p: c.write([op.add_edge("a", "b", p, create_missing=True)]),
}
FIELD_PATHS = NODE_PATHS | {"from_networkx": lambda c, p: c.from_networkx(networkx_graph(p))}


@pytest.mark.parametrize(
    ("row", "stored"),
    [
        (next(PEOPLE.iterrows())[1], ADA),
        (next(PEOPLE.itertuples()), {"Index": 0} | ADA),
        (PEOPLE.to_records(index=False)[0], ADA),
    ],
    ids=["iterrows", "itertuples", "to_records"],
)
async def test_a_row_keeps_its_column_names(db, client, row, stored):
    for name, store in NODE_PATHS.items():
        await done(store(client, row))
        assert db.get_node("a") == stored, name
        assert list(await done(client.find_nodes(row))) == ["a"]
        db.clear()
    for name, store in EDGE_PATHS.items():
        await done(store(client, row))
        assert db.get_edges("a", "b") == [stored], name
        db.clear()


def test_a_row_is_still_a_list_where_one_is_wanted(db):
    db.add_edge("a", "b", create_missing=True)
    assert db.get_edges_batch([pandas.Series({"from": "a", "to": "b"})]) == [[{}]]
    db.write([{"op": "add_embedding", "id": "a", "embedding": pandas.Series({"x": 1.0, "y": 2.0})}])
    assert list(db.scan_embeddings()) == [("a", [1, 2])]


def test_a_row_that_cannot_keep_its_names_is_refused(db):
    with pytest.raises(graphd.InvalidError, match=r"'_1' has lost its name.*to_dict"):
        db.add_node("a", next(pandas.DataFrame([{"first name": "Ada"}]).itertuples()))
    with pytest.raises(graphd.InvalidError, match="'n' twice"):
        db.add_node("a", pandas.Series([1, 2], index=["n", "n"]))
    assert db.node_count() == 0


async def test_values_are_converted(db, client):
    new_year = datetime.datetime(2020, 1, 1, tzinfo=UTC)
    cases = {
        "timestamp": (pandas.Timestamp("2020-01-01", tz="UTC"), new_year),
        "zoned": (pandas.Timestamp("2020-01-01 01:00", tz="+01:00"), new_year),
        "times": (pandas.to_datetime(numpy.array(["2020-01-01"], "M8[ns]"), utc=True), [new_year]),
        "missing": ([pandas.NA, pandas.NaT, numpy.datetime64("NaT", "ns")], [None] * 3),
        "column": (pandas.Series([1, None], dtype="Int64"), [1, None]),
        "row": (PEOPLE.iloc[0], ADA),
        "records": (PEOPLE.to_records(index=False), [ADA]),
        "tuple keys": ({("a", ("b", 1)): 1}, {("a", ("b", 1)): 1}),
    }
    for name, store in FIELD_PATHS.items():
        await done(store(client, {field: given for field, (given, _) in cases.items()}))
        assert db.get_node("a") == {field: stored for field, (_, stored) in cases.items()}, name
        db.clear()


async def test_a_timestamp_keeps_its_nanoseconds(db, client):
    when = pandas.Timestamp("1969-12-31 23:59:59.000000001", tz="UTC")
    for name, store in FIELD_PATHS.items():
        await done(store(client, {"t": when}))
        assert list(db.find_nodes({"t": msgpack.Timestamp(-1, 1)})) == ["a"], name
        db.clear()


@pytest.mark.parametrize(
    ("value", "remedy"),
    [
        (uuid.UUID(int=1), r"str\(value\)"),
        (decimal.Decimal("0.1"), r"str\(value\)"),
        ({1}, "sorted"),
        (Colour.RED, r"value\.value"),
        (pandas.Timestamp("2020-01-01"), "tzinfo="),
        (numpy.datetime64("2020-01-01T00:00:00", "ns"), "utc=True"),
        (numpy.array(["2020-01-01"], "M8[ns]"), "utc=True"),
        (numpy.timedelta64(1, "ns"), "seconds"),
        (2**64, r"str\(value\)"),
    ],
    ids=lambda value: type(value).__name__,
)
async def test_a_refusal_names_the_field_and_a_remedy(db, client, value, remedy):
    for name, store in FIELD_PATHS.items():
        with pytest.raises(graphd.GraphdError, match=rf"{remedy}.*\(at (properties|updates)\['outer'\]\[1\]\['x'\]\)"):
            await done(store(client, {"fine": 1, "outer": [0, {"x": value}]}))
        assert not db.get_node("a"), name


def test_a_value_that_holds_itself_is_refused(db):
    loop = {}
    loop["self"] = loop
    with pytest.raises(graphd.InvalidError, match="recursion"):
        db.add_node("a", loop)


async def test_properties_that_are_not_a_map_are_stored_with_one_warning(db, client, caplog, monkeypatch):
    paths = [NODE_PATHS[name] for name in ("add_node", "call", "write", "transaction", "staged")]
    for store in [*paths, EDGE_PATHS["add_edge"], EDGE_PATHS["write"]]:
        monkeypatch.setattr("graphd._arguments._warned_types", set())
        caplog.clear()
        await done(store(client, {"type": "KNOWS"}))
        assert not caplog.messages
        for _ in range(2):
            await done(store(client, "KNOWS"))
        assert [message.partition(":")[0] for message in caplog.messages] == ["properties given as str, not as a map"]
        assert "KNOWS" in [db.get_node("a"), *db.get_edges("a", "b")]
        db.clear()


def test_every_read_copes_with_keys_that_are_lists_or_maps(db):
    before = db.version()["version"]
    properties = {"s": {("a", "b"): 1}}
    db.add_node("p", properties)
    with db.subscribe(before, follow=False) as changes:
        assert next(changes)["operations"][0]["properties"] == properties
    assert db.nodes() == dict(db.scan_nodes()) == dict(db.to_networkx().nodes(data=True)) == {"p": properties}

    map_as_key = b"\x81\x81\xa1k\x91\x01\x02"
    db.call("AddNode", {"node_id": "q", "properties_msgpack": map_as_key})
    assert list(db.get_node("q").items()) == [({"k": [1]}, 2)]


@pytest.mark.parametrize(
    "embedding",
    [numpy.array([0.5, 0.25], "f4").tobytes(), io.BytesIO(b"12").getbuffer(), "123", {0: 0.5}, {1.0}, [[1, 2]]],
    ids=lambda value: type(value).__name__,
)
async def test_what_only_iterates_like_an_embedding_is_refused(db, client, embedding):
    db.add_node("a")
    for call in [
        lambda: client.add_embedding("a", embedding),
        lambda: client.txn_add_embedding(db.begin_txn(), "a", embedding),
        lambda: client.semantic_search(embedding),
        lambda: op.add_embedding("a", embedding),
        lambda: in_block(client, lambda tx: tx.add_embedding("a", embedding)),
        lambda: client.transact([{"op": "add_embedding", "id": "a", "embedding": b"12"}]),
    ]:
        with pytest.raises(graphd.InvalidError, match="embedding"):
            await done(call())
    assert db.metrics()["embedding_count"] == 0


@pytest.mark.parametrize("method", ["batch_update", "transact", "write"])
async def test_a_source_may_refill_one_dict(db, client, method):
    def source():
        reused = {"nested": []}
        for i in range(3):
            reused["nested"][:] = [i]
            yield op.add_node(str(i), reused)

    await done(getattr(client, method)(source()))
    assert db.nodes() == {str(i): {"nested": [i]} for i in range(3)}


async def test_a_source_of_preconditions_may_refill_one_dict(db, client):
    def source():
        for reused["id"] in ["written", "untouched"]:
            yield reused

    reused = {"type": "point_read", "version": db.version()["version"]}
    db.add_node("written")
    with pytest.raises(graphd.ConflictError):
        await done(client.transact([op.add_node("a")], preconditions=source()))


def test_the_sdk_imports_neither_pandas_nor_numpy():
    code = "import sys, graphd; print({'pandas', 'numpy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
