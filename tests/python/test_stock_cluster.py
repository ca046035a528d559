"""epistemic-graph's own client, which knows one address, on a cluster's follower."""

import graphd
from servers import SECRET, free_addr, wait_for


def test_a_follower_serves_the_stock_client_across_an_election(start_server):
    raft = {name: free_addr() for name in "xyz"}
    flags = ["--peers", ",".join(map("=".join, raft.items())), "--election-timeout", "1s"]
    servers = {name: start_server("--node-id", name, "--raft-addr", raft[name], *flags) for name in raft}
    for server in servers.values():
        with graphd.Client(server.addr, secret=SECRET) as db:
            leader = wait_for(lambda db=db: db.health()["status"] == "ok" and db.cluster_status()["leader"])
    doomed = servers.pop(leader)
    clients = [server.stock(transport="tcp") for server in servers.values()]
    for i, client in enumerate(clients):
        client.nodes.add(f"before{i}", {"i": i})

    doomed.kill()
    wait_for(lambda: any("msg=leading" in server.log() for server in servers.values()))
    for i, client in enumerate(clients):  # one is on the new leader, and one on its follower
        client.nodes.add(f"after{i}", {"i": i})
        assert client.nodes.properties(f"before{1 - i}") == {"i": 1 - i}
        assert client.nodes.count() == 3 + i
        client.close()
