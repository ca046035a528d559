"""Neo4j's own Python driver, against a real server."""

import datetime

import neo4j
import pytest
import pytz
from neo4j.exceptions import AuthError, ClientError, CypherSyntaxError
from neo4j.spatial import CartesianPoint, WGS84Point
from neo4j.time import Date, DateTime, Duration, Time

from certificates import self_signed
from servers import SECRET, Server, free_addr

AUTH = ("neo4j", SECRET)


@pytest.fixture(scope="module")
def bolt_addr():
    addr = free_addr()
    with Server("--bolt-addr", addr):
        yield addr


@pytest.fixture(params=["bolt", "neo4j"])
def driver(request, bolt_addr):
    with neo4j.GraphDatabase.driver(f"{request.param}://{bolt_addr}", auth=AUTH) as connected:
        connected.execute_query("MATCH (n) DETACH DELETE n")
        yield connected


def test_values_travel_both_ways(driver):
    values = [
        *(None, True, -(2**63), 1.5, "é" * 70_000, b"\x00\xff", [1, "mixed"], {"nested": {"list": [2.5]}}),
        *(Date(2024, 2, 29), Time(1, 2, 3, 4), Time(1, 2, 3, tzinfo=pytz.FixedOffset(90)), DateTime(1969, 1, 2, 3, 4)),
        pytz.timezone("Europe/Paris").localize(DateTime(2024, 7, 1, 12, 30)),
        datetime.datetime(2024, 7, 1, tzinfo=datetime.timezone.utc),
        Duration(months=14, days=-3, seconds=-5, nanoseconds=-7),
        CartesianPoint((1.0, 2.0)),
        WGS84Point((1.0, 2.0, 3.0)),
    ]
    assert driver.execute_query("RETURN $values", values=values).records[0][0] == values


def test_elements_and_counters(driver):
    create = "CREATE p = (:Person {id: 'ann'})<-[:KNOWS {since: 2020}]-({id: 'bob'}) RETURN p"
    records, summary, _ = driver.execute_query(create, database_="neo4j")
    path = records[0]["p"]
    (knows,) = path.relationships
    assert (path.start_node.element_id, path.start_node.labels) == ("ann", {"Person"})
    assert (knows.start_node["id"], knows.type, knows["since"]) == ("bob", "KNOWS", 2020)
    assert (summary.counters.nodes_created, summary.counters.contains_updates) == (2, True)


def test_transactions(driver):
    with driver.session(fetch_size=10) as session:
        with session.begin_transaction() as tx:
            tx.run("CREATE (:Dropped)")
            tx.rollback()
        with pytest.raises(CypherSyntaxError), session.begin_transaction() as tx:
            tx.run("CREATE (:Dropped)")
            tx.run("RETURN nonsense(")
        with session.begin_transaction() as tx:
            first = tx.run("UNWIND range(1, 100) AS i CREATE (:Kept) RETURN i")
            second = tx.run("UNWIND range(1, 100) AS i RETURN -i")
            assert [a[0] + b[0] for a, b in zip(first, second, strict=True)] == [0] * 100
        assert session.run("MATCH (n) RETURN labels(n), count(*)").values() == [[["Kept"], 100]]


def test_refusals(driver):
    with pytest.raises(ClientError, match="DatabaseNotFound"):
        driver.execute_query("RETURN 1", database_="absent")
    with pytest.raises(AuthError):
        driver.execute_query("RETURN 1", auth_=("neo4j", "wrong"))
    assert driver.execute_query("RETURN 1", auth_=AUTH).records[0][0] == 1


def test_tls(start_server, tmp_path):
    certificate, key = self_signed(tmp_path)
    addr = free_addr()
    start_server("--bolt-addr", addr, "--tls-cert", certificate, "--tls-key", key)
    trust = neo4j.TrustCustomCAs(certificate)
    with neo4j.GraphDatabase.driver(f"neo4j://{addr}", auth=AUTH, encrypted=True, trusted_certificates=trust) as driver:
        assert driver.execute_query("RETURN 1").records[0][0] == 1
