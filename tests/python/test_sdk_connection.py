"""Addresses, TLS, pipelining, and what becomes of a call when things go wrong."""

import asyncio
import concurrent.futures
import contextlib
import gc
import hmac
import multiprocessing
import os
import pathlib
import random
import signal
import socket
import ssl
import threading

import msgpack
import pytest

import graphd
from certificates import self_signed
from graphd import op
from graphd._connection import Connection
from graphd._endpoint import Endpoint
from proxy import CUT_AFTER, CUT_BEFORE, SWALLOW, frame
from servers import SECRET, free_addr, wait_for

NO_LEADER = {"error": "no leader", "code": "unavailable"}
LEADER_FELL = {"error": "the leader fell", "code": "outcome_unknown"}


async def outcomes(*calls):
    results = await asyncio.gather(*calls, return_exceptions=True)
    return [type(result) if isinstance(result, Exception) else result for result in results]


@pytest.mark.parametrize("variable", ["GRAPHD_ADDR", "GRAPH_SERVICE_SOCKET"])
def test_settings_come_from_the_environment(server, monkeypatch, variable):
    monkeypatch.setenv(variable, server.addr if variable == "GRAPHD_ADDR" else server.socket)
    monkeypatch.setenv("GRAPH_SERVICE_AUTH_SECRET", SECRET)
    with graphd.Client() as db:
        assert db.health()["status"] == "ok"
        assert SECRET not in repr(db)


@pytest.mark.parametrize(
    "addr", ["", "localhost", "localhost:http", "localhost:70000", "http://localhost:1", "a:1,", [], 9100, ("a", 1)]
)
def test_a_bad_address_is_refused(addr):
    with pytest.raises(graphd.InvalidError, match="address"):
        graphd.Client(addr)


def test_a_wrong_address_or_secret_fails_without_waiting_for_the_timeout(server):
    nobody = free_addr()
    with pytest.raises(graphd.UnavailableError, match=f"cannot connect to {nobody}"):
        graphd.Client(nobody, timeout=None).add_edge("a", "b")
    with pytest.raises(graphd.AuthenticationError, match="GRAPH_SERVICE_AUTH_SECRET"):
        graphd.Client(server.addr, secret="wrong", timeout=None).add_edge("a", "b")


@pytest.mark.parametrize("flag", ["--http-addr", "--metrics-addr"])
def test_an_http_port_is_refused_without_waiting_for_the_timeout(start_server, flag):
    http = free_addr()
    start_server(flag, http)
    with pytest.raises(graphd.UnavailableError, match=f"^cannot connect to {http}: .*--tcp-addr"):
        graphd.Client(http, secret=SECRET).ping()


def test_a_socket_may_be_given_as_a_path(server):
    with graphd.Client(pathlib.Path(server.socket), secret=SECRET) as db:
        assert db.health()["status"] == "ok"


def test_dead_and_silent_addresses_are_passed_over(server, monkeypatch):
    monkeypatch.setattr("graphd._pipeline._CONNECT_TIMEOUT", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        addresses = [free_addr(), f"127.0.0.1:{silent.getsockname()[1]}", server.addr]
        assert graphd.Client(addresses, secret=SECRET).health()["status"] == "ok"


def test_tls(start_server, server, tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    secure = start_server("--tls-cert", certificate, "--tls-key", key)
    for trust in (certificate, ssl.create_default_context(cafile=certificate)):
        with graphd.Client(secure.addr, secret=SECRET, tls=trust) as db:
            assert db.write(op.add_node(str(i), {"text": "x" * 500}) for i in range(1000)) == 1000
    with pytest.raises(graphd.AuthenticationError, match="not trusted"):
        graphd.Client(secure.addr, secret=SECRET, tls=True).ping()
    with pytest.raises(graphd.AuthenticationError, match="mismatch"):
        graphd.Client(secure.addr.replace("127.0.0.1", "localhost"), secret=SECRET, tls=certificate).ping()
    for addr, tls in ((secure.addr, False), (server.addr, certificate)):
        with pytest.raises(graphd.UnavailableError, match="TLS"):
            graphd.Client(addr, secret=SECRET, tls=tls).ping()
    with pytest.raises(graphd.InvalidError, match="cannot read certificates"):
        graphd.Client(secure.addr, tls=tmp_path / "absent.pem")
    monkeypatch.setenv("GRAPHD_TLS_CA", certificate)
    assert graphd.Client(secure.addr, secret=SECRET).node_count() == 1000


def test_frames_may_arrive_cut_anywhere():
    bodies, rng = [{"id": i, "result": "x" * i} for i in range(0, 600, 50)], random.Random(1)
    stream = b"".join(map(frame, bodies))
    for most in (1, 7, 400):
        received, start = [], 0
        connection = Connection(received.append, pytest.fail)
        while start < len(stream):
            connection.data_received(stream[start : (start := start + rng.randint(1, most))])
        assert received == [frame(body)[4:] for body in bodies]


async def test_concurrent_calls_are_sent_in_order_before_any_is_answered(adb, proxy):
    proxy.plan["AddNode"] = [release := threading.Event()]
    calls = asyncio.gather(*(call for i in range(200) for call in (adb.add_node("a", {"i": i}), adb.get_node("a"))))
    await asyncio.to_thread(wait_for, lambda: len(proxy.methods()) == 400)
    release.set()
    assert (await calls)[1::2] == [{"i": i} for i in range(200)]
    assert proxy.connections == 1


def test_threads_share_one_connection(db, proxy, graph_name):
    def work(i):
        shared.add_node(str(i), {"i": i})
        return shared.get_node(str(i))["i"], shared.compare_and_set("job", {"owner": None}, {"owner": i})

    db.add_node("job")
    shared = graphd.Client(proxy.addr, secret=SECRET, graph=graph_name)
    with shared, concurrent.futures.ThreadPoolExecutor(16) as pool:
        numbers, claims = zip(*pool.map(work, range(300)), strict=True)
    assert (numbers, sum(claims), proxy.connections) == (tuple(range(300)), 1, 1)


async def test_the_blocking_client_works_inside_an_event_loop(db):
    db.add_node("a")
    assert list(db.scan_nodes()) == [("a", {})]


def test_an_argument_may_be_a_generator_that_uses_the_client(db):
    db.add_node("a")
    assert db.get_nodes(n for n in "ab" if db.has_node(n)) == {"a": {}}


def test_the_async_client_follows_a_change_of_loop(server, db, graph_name):
    client = graphd.AsyncClient(server.addr, secret=SECRET, graph=graph_name)
    for name in "abc":
        asyncio.run(client.add_node(name))
    asyncio.run(client.close())
    assert db.node_ids() == ["a", "b", "c"]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_its_own_connection(db):
    child = multiprocessing.get_context("fork").Process(target=db.add_node, args=["child"], daemon=True)
    child.start()
    child.join(60)
    assert (child.exitcode, db.node_ids()) == (0, ["child"])


def test_a_forgotten_client_closes_its_connection(proxy):
    graphd.Client(proxy.addr, secret=SECRET).ping()
    wait_for(lambda: gc.collect() >= 0 and proxy.clients[0].fileno() == -1)


async def test_cancelled_calls_leave_the_others_their_own_replies(adb, db, proxy):
    db.write(op.add_node(str(i), {"i": i}) for i in range(100))
    proxy.plan["GetNodeProperties"] = [release := threading.Event()]
    calls = [asyncio.ensure_future(adb.get_node(str(i))) for i in range(100)]
    await asyncio.to_thread(wait_for, lambda: len(proxy.methods()) == 100)
    for call in calls[::2]:
        call.cancel()
    release.set()
    assert await asyncio.gather(*calls[1::2]) == [{"i": i} for i in range(1, 100, 2)]
    assert proxy.connections == 1


async def test_a_write_cancelled_before_it_is_sent_never_is(adb, proxy):
    call = asyncio.ensure_future(adb.add_node("a"))
    await asyncio.sleep(0)
    call.cancel()
    assert (await adb.node_count(), proxy.methods()) == (0, ["NodeCount"])


async def test_a_timeout_harms_no_other_call(adb, proxy):
    await adb.add_node("a", {"i": 1})
    proxy.plan["NodeCount"] = [release := threading.Event()]
    hasty, patient = map(asyncio.ensure_future, (adb.with_timeout(0.05).node_count(), adb.add_edge("a", "a")))
    with pytest.raises(graphd.DeadlineError, match="NodeCount"):
        await hasty
    later = asyncio.ensure_future(adb.edge_count())
    release.set()
    assert await outcomes(patient, later, adb.get_node("a")) == [None, 1, {"i": 1}]


def test_a_frozen_server_leaves_a_write_in_doubt_and_later_ones_unsent(start_server):
    server = start_server()
    with graphd.Client(server.addr, secret=SECRET) as db:
        db.ping()
        server.process.send_signal(signal.SIGSTOP)
        os.waitpid(server.process.pid, os.WUNTRACED)
        with pytest.raises(graphd.OutcomeUnknownError, match="AddNode"):
            db.with_timeout(0.1).add_node("doubtful")
        with pytest.raises(graphd.UnavailableError):
            db.with_timeout(0.1).add_node("unsent")
        server.process.send_signal(signal.SIGCONT)
        assert not db.has_node("unsent")


def test_calls_wait_for_a_restart(start_server):
    server = start_server()
    with graphd.Client(server.addr, secret=SECRET) as db, concurrent.futures.ThreadPoolExecutor() as pool:
        db.add_node("a", {"i": 1})
        server.kill()
        with pytest.raises(graphd.UnavailableError):
            db.with_timeout(0.05).node_count()
        waiting = pool.submit(db.add_edge, "a", "a")
        server.start()
        waiting.result()
        assert (db.get_node("a"), db.edge_count()) == ({"i": 1}, 1)


@pytest.mark.parametrize("fate", [CUT_BEFORE, CUT_AFTER, LEADER_FELL])
async def test_only_what_is_safe_is_sent_again(adb, proxy, fate):
    proxy.plan = {method: [fate] for method in ("AddNode", "HasNode", "AddEdge", "CompareAndSetNodeFields")}
    await adb.add_node("a")
    assert await adb.has_node("a")
    for unsafe in (adb.add_edge("a", "a"), adb.compare_and_set("a", {}, {"x": 1})):
        with pytest.raises(graphd.OutcomeUnknownError):
            await unsafe
    assert proxy.methods() == ["AddNode", "AddNode", "HasNode", "HasNode", "AddEdge", "CompareAndSetNodeFields"]
    assert await adb.edge_count() == (fate is CUT_AFTER)


async def test_writes_are_sent_again_in_their_order(adb, proxy):
    proxy.plan["AddNode"] = [SWALLOW, SWALLOW, CUT_AFTER]
    await asyncio.gather(*(adb.add_node("a", {"i": i}) for i in range(3)))
    assert [r["params"]["properties"]["i"] for r in proxy.requests if r["method"] == "AddNode"] == [0, 1, 2] * 2


async def test_a_write_is_not_repeated_over_a_later_one_that_may_have_landed(adb, proxy):
    proxy.plan = {"AddNode": [SWALLOW], "CompareAndSetNodeFields": [CUT_AFTER]}
    calls = adb.add_node("job", {"owner": None}), adb.compare_and_set("job", {"owner": None}, {"owner": "me"})
    assert await outcomes(*calls) == [graphd.OutcomeUnknownError] * 2
    assert await adb.get_node("job") == {"owner": "me"}


async def test_writes_that_pass_a_refused_one_are_repeated_behind_it(adb, proxy):
    proxy.plan["AddNode"] = [NO_LEADER] * 2
    calls = adb.add_node("a", {"i": 1}), adb.add_edge("a", "a"), adb.add_node("b")
    assert await outcomes(*calls) == [None] * 3
    proxy.plan["AddNode"] = [NO_LEADER]
    await asyncio.gather(adb.add_node("a", {"i": 2}), adb.add_node("a", {"i": 3}))
    assert (await adb.edge_count(), await adb.get_node("a")) == (1, {"i": 3})


async def test_reads_go_on_while_writes_are_refused(adb, proxy):
    proxy.plan["AddNode"] = [NO_LEADER] * 10_000
    writing = asyncio.ensure_future(adb.with_timeout(None).add_node("a"))
    assert [await adb.node_count() for _ in range(3)] == [0] * 3
    proxy.plan.clear()
    await writing


async def test_a_refused_write_fails_if_one_that_cannot_be_repeated_has_passed_it(adb, proxy):
    proxy.plan["AddNode"] = [NO_LEADER]
    calls = adb.add_node("a", {"i": 1}), adb.add_edge("a", "a", create_missing=True)
    assert await outcomes(*calls) == [graphd.UnavailableError, None]
    assert await adb.get_node("a") == {}


@pytest.mark.parametrize("seed", range(3))
async def test_outcomes_are_true_whatever_the_network_does(adb, db, proxy, seed, monkeypatch):
    monkeypatch.setattr("graphd._pipeline.backoff", lambda _: 0)
    rng, results = random.Random(seed), []
    fates = [CUT_BEFORE, CUT_AFTER, NO_LEADER, LEADER_FELL, *[None] * 16]
    proxy.plan = {method: rng.choices(fates, k=1000) for method in ("AddEdge", "MergeEdge", "HasNode")}
    db.add_node("a")
    for start in range(0, 300, 5):
        writes = [rng.choice([adb.add_edge, adb.merge_edge])("a", "a", {"type": i}) for i in range(start, start + 5)]
        *written, read = await outcomes(*writes, adb.has_node("a"))
        assert read is True
        results += [result if isinstance(result, type) else None for result in written]
    stored = [edge["type"] for edge in db.get_edges("a", "a")]
    assert len(stored) == len(set(stored))
    assert set(results) == {None, graphd.UnavailableError, graphd.OutcomeUnknownError}
    for i, result in enumerate(results):
        assert result is graphd.OutcomeUnknownError or (i in stored) == (result is None), i


async def test_a_refusal_of_the_repeat_does_not_hide_the_first_attempt(adb, proxy):
    proxy.plan["AddNode"] = [CUT_AFTER, {"error": "full", "code": "memory_limit"}]
    with pytest.raises(graphd.OutcomeUnknownError, match="full"):
        await adb.add_node("a")


async def test_an_error_with_id_0_answers_the_oldest_call(adb, proxy):
    proxy.plan["HasNode"] = [{"id": 0, "error": "Invalid request: unreadable", "code": "invalid"}]
    assert await outcomes(adb.has_node("a"), adb.node_count()) == [graphd.InvalidError, 0]
    assert proxy.connections == 1


async def test_a_reply_out_of_turn_is_never_believed(adb, proxy):
    proxy.plan["NodeCount"] = [{"id": 999, "result": 42}]
    assert await adb.node_count() == 0


async def test_an_unknown_code_is_kept(adb, proxy):
    proxy.plan["NodeCount"] = [{"error": "new", "code": "from_the_future"}]
    with pytest.raises(graphd.GraphdError) as caught:
        await adb.node_count()
    assert caught.value.code == "from_the_future"


async def test_close_answers_every_waiting_call(adb, proxy):
    proxy.plan = {"NodeCount": [SWALLOW], "AddNode": [SWALLOW]}
    calls = asyncio.ensure_future(outcomes(adb.node_count(), adb.add_node("a")))
    await asyncio.to_thread(wait_for, lambda: len(proxy.methods()) == 2)
    await adb.close()
    assert await calls == [graphd.ClosedError, graphd.OutcomeUnknownError]
    assert await outcomes(adb.graph("other").ping(), adb.pagerank()) == [graphd.ClosedError] * 2


async def test_a_long_poll_holds_up_no_other_call(adb, proxy):
    watching = asyncio.ensure_future(adb.watch(wait=60))
    await asyncio.to_thread(wait_for, lambda: "Watch" in proxy.methods())
    await adb.add_node("a")
    assert [event["node_id"] for event in (await watching)["events"]] == ["a"]


def test_an_oversized_request_fails_alone(start_server):
    with contextlib.closing(graphd.Client(start_server("--max-frame-bytes", "64KiB").addr, secret=SECRET)) as db:
        with pytest.raises(graphd.TooLargeError, match="--max-frame-bytes"):
            db.add_node("big", "x" * 200_000)
        failures = []
        nodes = (op.add_node(str(i), "x" * (200_000 if i == 500 else 200)) for i in range(1000))
        assert db.write(nodes, on_failure=failures.append) == db.node_count() == 999
        assert [(f.position, type(f.error)) for f in failures] == [(500, graphd.TooLargeError)]


def test_whitespace_around_a_secret_is_named_and_never_trimmed(server):
    db = graphd.Client(server.addr, secret=SECRET + "\n")
    with db, pytest.raises(graphd.AuthenticationError, match="ends with whitespace"):
        db.ping()
    request = Endpoint(server.addr, "secret\n", False).frame(1, {"method": "Ping"}, msgpack.packb)
    assert hmac.digest(b"secret\n", b"1", "sha256").hex().encode() in request
