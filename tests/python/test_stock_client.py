"""epistemic-graph's own client, unchanged, against graphd."""


def test_both_servers_give_back_a_node(stock, stock_upstream):
    for client in (stock, stock_upstream):
        client.nodes.add("a", {"type": "T"})
        assert client.nodes.properties("a") == {"type": "T"}
