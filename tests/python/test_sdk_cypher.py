"""Cypher through the SDK, and through epistemic-graph's client."""

import datetime
import zoneinfo

import msgpack
import pandas
import pytest

import graphd
from proxy import CUT_AFTER, CUT_BEFORE

PARIS = zoneinfo.ZoneInfo("Europe/Paris")
PLUS_ONE = datetime.timezone(datetime.timedelta(hours=1))
INCREMENT = "MATCH (c:Counter) SET c.n = c.n + 1"
COUNT = "MATCH (c:Counter) RETURN c.n"


def test_rows_elements_and_counts(db):
    create = "CREATE p = (a:Person {id: $id})<-[r:KNOWS {on: date('1833-06-05')}]-({id: 'b'}) RETURN [a] AS all, r, p"
    result = db.cypher(create, {"id": "a"}, request_id=f"{db!r}")
    (row,) = result
    (node,), edge = row["all"], row["r"]
    assert result.counts == {"nodes_created": 2, "relationships_created": 1, "labels_added": 1, "properties_set": 3}
    assert (node.element_id, node.labels, node["id"]) == ("a", ["Person"], "a")
    assert (edge.type, edge.start, edge.end, edge["on"]) == ("KNOWS", "b", "a", datetime.date(1833, 6, 5))
    assert (row["p"].nodes[0], row["p"].relationships) == (node, [edge])
    assert len({node, *row["p"].nodes}) == 2
    assert result.to_dataframe()["r"][0] == edge
    assert db.cypher(create, {"id": "a"}, request_id=f"{db!r}").repeated
    assert db.cypher("MATCH (n) RETURN count(n)", read_only=True, dedicated=True).value() == 2
    assert db.cypher("EXPLAIN RETURN 1").plan["operatorType"]
    with pytest.raises(graphd.InvalidError, match="AccessMode"):
        db.cypher("CREATE ()", read_only=True)
    with pytest.raises(graphd.InvalidError, match="element_id"):
        db.cypher("RETURN $n", {"n": node})
    with pytest.raises(graphd.InvalidError, match="2 rows"):
        db.cypher("MATCH (n) RETURN n").value()


def test_a_dataframe_keeps_large_integers(db):
    frame = db.cypher("UNWIND [9007199254740993, null] AS n RETURN n, 'x' AS s").to_dataframe()
    assert list(frame.columns) == ["n", "s"]
    assert frame["n"].tolist() == [2**53 + 1, pandas.NA]
    assert list(db.cypher("MATCH (n) RETURN n").to_dataframe().columns) == ["n"]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("date('1815-12-10')", datetime.date(1815, 12, 10)),
        ("localtime('10:00:01.5')", datetime.time(10, 0, 1, 500000)),
        ("time('10:00+01:00')", datetime.time(10, tzinfo=PLUS_ONE)),
        ("localdatetime('1969-01-02T03:00')", datetime.datetime(1969, 1, 2, 3)),
        ("datetime('2020-01-02T03:00Z')", datetime.datetime(2020, 1, 2, 3, tzinfo=datetime.timezone.utc)),
        ("datetime('2020-01-02T03:00+01:00')", datetime.datetime(2020, 1, 2, 3, tzinfo=PLUS_ONE)),
        (
            "datetime('2020-10-25T02:30+01:00[Europe/Paris]')",
            datetime.datetime(2020, 10, 25, 2, 30, 0, 0, PARIS, fold=1),
        ),
        ("duration('P1M2DT3.000000004S')", graphd.Duration(1, 2, 3, 4)),
        ("point({longitude: 2, latitude: 48})", graphd.Point(4326, 2, 48)),
        ("point({x: 1, y: 2, z: 0})", graphd.Point(9157, 1, 2, 0)),
    ],
)
def test_values_go_both_ways(db, expression, value):
    assert db.cypher(f"RETURN {expression}, $v = {expression}", {"v": value}).rows == [[value, True]]


def test_a_timedelta_is_a_duration(db):
    hour_ago = datetime.timedelta(hours=-1)
    db.add_node("a", {"d": hour_ago})
    assert db.cypher("MATCH (n) RETURN n.d = duration('PT-1H')").value() is True
    assert db.get_node("a")["d"].to_timedelta() == hour_ago


def test_what_is_read_is_written_back_unchanged(db):
    db.cypher("""CREATE ({id: 'a', all: [datetime('2020-01-02T03:00:00.000000001[Europe/Paris]'),
        localdatetime('2020-01-02T03:00:00.000000001'), time('03:00:00.000000001Z'), date('+10000-01-01')]})""")
    lookalikes = [msgpack.ExtType(103, b"gd\xc7" + data) for data in (b"D", b"N\x01", b"P\xc1", b"t" + b"\x7f" * 8)]
    db.add_node("b", db.get_node("a") | {"mine": lookalikes})
    assert db.cypher("MATCH (a), (b) WHERE a <> b RETURN DISTINCT a.all = b.all").value() is True
    assert db.get_node("b")["mine"] == lookalikes


def test_a_transaction_runs_again_after_a_conflict(db):
    db.cypher("CREATE (:Counter {n: 0})")
    seen = []

    def double(tx):
        seen.append(tx.cypher(COUNT).value())
        tx.cypher("MATCH (c:Counter) SET c.n = $n * 2", {"n": seen[-1]})
        if len(seen) == 1:
            db.cypher("MATCH (c:Counter) SET c.n = 5")
        return "done"

    assert db.run_cypher_transaction(double) == "done"
    assert (seen, db.cypher(COUNT).value()) == ([0, 5], 10)


def test_a_failed_transaction_writes_nothing(db):
    with pytest.raises(KeyError), db.cypher_transaction() as tx:
        tx.cypher("CREATE ()")
        raise KeyError
    with pytest.raises(graphd.ClosedError):
        tx.cypher("RETURN 1")
    with pytest.raises(graphd.InvalidError, match="Arithmetic"), db.cypher_transaction() as tx:
        tx.cypher("CREATE ()")
        with pytest.raises(graphd.InvalidError):
            tx.cypher("RETURN 1 / 0")
    assert db.node_count() == 0


async def test_only_a_read_only_statement_is_sent_again(db, adb, proxy):
    proxy.plan["Cypher"] = [CUT_AFTER, CUT_AFTER]
    with pytest.raises(graphd.OutcomeUnknownError):
        await adb.cypher("CREATE ()")
    assert (await adb.cypher("MATCH (n) RETURN count(n)", read_only=True)).value() == 1
    assert proxy.methods() == ["Cypher"] * 3


@pytest.mark.parametrize(
    ("method", "fate", "runs"),
    [
        ("Cypher", CUT_AFTER, 2),
        ("Cypher", {"error": "no leader", "code": "unavailable"}, 2),
        ("CypherCommit", CUT_AFTER, 1),
        ("CypherCommit", CUT_BEFORE, 2),
    ],
)
async def test_a_transaction_commits_once_through_a_fault(db, adb, proxy, method, fate, runs):
    db.cypher("CREATE (:Counter {n: 0})")
    proxy.plan[method] = [fate]
    await adb.run_cypher_transaction(lambda tx: tx.cypher(INCREMENT))
    assert db.cypher(COUNT).value() == 1
    assert proxy.methods().count("CypherBegin") == proxy.methods().count("Cypher") == runs


def test_the_stock_client_gets_what_epistemic_graph_gives(stock, stock_upstream):
    for client in (stock, stock_upstream):
        client.nodes.add("a", {"type": "P", "name": "A", "n": 1})
        client.nodes.add("b", {"type": "Q"})
        client.edges.add("a", "b", {"type": "K", "relationship": "K"})
    for query in ("MATCH (a:P)-[:K]->(b:Q) WHERE a.n = 1 RETURN a, b, a.name, b.name LIMIT 5", "MATCH (a:Z) RETURN a"):
        assert stock.query.cypher(query) == stock_upstream.query.cypher(query)
    edge = {"source": "a", "target": "b", "type": "K", "properties": {"type": "K", "relationship": "K"}}
    assert stock.query.cypher("MATCH p = (a)-->() RETURN p, {k: [a]} AS m") == [
        {"p": ["a", edge, "b"], "m": {"k": ["a"]}}
    ]
    with pytest.raises(RuntimeError, match="only reads"):
        stock.query.cypher("CREATE ()")
    assert stock.nodes.count() == 2
