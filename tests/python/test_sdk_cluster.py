"""Cluster addresses, against real Raft members."""

import concurrent.futures
import contextlib
import itertools
import threading

import pytest

import graphd
from graphd import op
from servers import SECRET, free_addr, wait_for


def connect(*servers):
    return graphd.Client(",".join(server.addr for server in servers), secret=SECRET)


@pytest.fixture
def members(start_server):
    """Three members by id, with the leader first."""
    raft = {name: free_addr() for name in "abc"}
    peers = ",".join(f"{name}={addr}" for name, addr in raft.items())
    servers = {
        name: start_server("--node-id", name, "--raft-addr", addr, "--peers", peers) for name, addr in raft.items()
    }
    for server in servers.values():
        with connect(server) as db:
            wait_for(lambda db=db: db.health()["status"] == "ok")
            leader = wait_for(lambda db=db: db.cluster_status()["leader"])
    return {leader: servers[leader], **servers}


def test_clients_carry_on_when_the_leader_is_killed(members):
    leader, *followers = members.values()
    stop, done = threading.Event(), {"leader": [], "follower": [], "merges": []}

    def commit(db, name):
        for i in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            db.transact([op.add_edge(name, name, {"i": i}, create_missing=True)])
            done[name].append(i)

    def merge(db):
        for i in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            db.merge_node("merges", {"i": i})
            done["merges"].append(i)

    def all_advance():
        goals = {name: len(acknowledged) + 20 for name, acknowledged in done.items()}
        wait_for(lambda: any(w.done() for w in workers) or all(len(done[name]) >= goals[name] for name in done))

    with contextlib.ExitStack() as stack:
        orders = [(leader, *followers), (*followers, leader)] * 2
        direct, forwarded, merging, db = (stack.enter_context(connect(*order)) for order in orders)
        changes = direct.subscribe()
        pool = stack.enter_context(concurrent.futures.ThreadPoolExecutor())
        stack.callback(changes.close)
        stack.callback(stop.set)
        seen = pool.submit(list, itertools.takewhile(lambda c: c["operations"][0].get("id") != "end", changes))
        workers = [pool.submit(commit, direct, "leader"), pool.submit(commit, forwarded, "follower")]
        workers.append(pool.submit(merge, merging))
        all_advance()
        leader.kill()
        all_advance()
        stop.set()
        for worker in workers:
            worker.result()
        db.add_node("end")
        fed = [operation for change in seen.result(60) for operation in change["operations"]]
        for name in ("leader", "follower"):
            assert [edge["i"] for edge in db.get_edges(name, name)] == done[name]
            assert [o["properties"]["i"] for o in fed if o.get("source") == name] == done[name]
        assert db.get_node("merges") == {"i": done["merges"][-1]}


def test_membership_and_stale_reads(members, start_server):
    (first, leader), (second, follower), (third, _) = members.items()
    with connect(follower) as db:
        db.add_node("a")
        db.cluster_transfer(third)
        wait_for(lambda: db.cluster_status()["leader"] == third)
        db.add_node("b")
        start_server(
            "--node-id", "d", "--raft-addr", joining := free_addr(), "--peers", f"{second}={follower.flags[3]}"
        )
        db.cluster_add("d", joining)
        db.cluster_remove(first)
        leader.kill()
        wait_for(lambda: {member["id"] for member in db.cluster_status()["members"]} == {second, third, "d"})
        stale = db.with_stale_reads()
        wait_for(lambda: stale.has_node("b"))
        members[third].kill()
        assert stale.node_ids() == ["a", "b"]


@pytest.mark.parametrize("through", [0, 1], ids=["leader", "follower"])
def test_a_load_of_repeatable_operations_rides_through_an_election(members, through):
    servers = list(members.values())

    def chain():
        for i in range(10_000):
            yield from (op.add_node(str(i)), op.merge_edge(str(i), str(i // 2)), op.merge_node("last", {"i": i}))
            if i == 5000:
                servers[0].kill()

    with connect(*servers[through:], *servers[:through]) as db:
        assert db.write(chain()) == 30_000
        assert (db.node_count(), db.edge_count(), db.get_node("last")) == (10_001, 10_000, {"i": 9999})
