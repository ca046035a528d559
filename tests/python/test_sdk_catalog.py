"""Each call in the SDK says for itself whether it may be sent again. That must agree with the server's catalog."""

import ast
import re
from pathlib import Path

import graphd
from servers import ROOT

CATALOG = (ROOT / "internal" / "wire" / "catalog" / "methods.go").read_text()
FLAGS = dict(re.findall(r'define\("([A-Z]\w+)", [^,]+, ([\w|]+),', CATALOG))
REPEATABLE = {method for method, flags in FLAGS.items() if "repeatable" in flags or flags == "analytics"}
LENGTHY = {method for method, flags in FLAGS.items() if "lengthy" in flags or flags == "analytics"}


def sdk_calls():
    """Yields (method, how it is sent, whether as a read) for each call that names its method."""
    for path in Path(graphd.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and node.args and getattr(node.args[0], "value", None) in FLAGS:
                how = getattr(node.func, "attr", "")
                yield node.args[0].value, how, how in ("_read", "_poll") or (how == "_lengthy" and len(node.args) == 1)


def test_the_catalog_is_read_whole(db):
    assert FLAGS.keys() == set(db.health()["ops"])


def test_what_is_sent_as_a_read_changes_no_data():
    reads = {method for method, _, as_read in sdk_calls() if as_read}
    assert REPEATABLE - reads == {
        "ScanNodes",  # _Scan is given these two names
        "ScanEdges",
        "CypherQuery",  # for epistemic-graph's client
    }
    assert reads <= REPEATABLE


def test_lengthy_methods_get_a_connection_of_their_own():
    assert {method for method, how, _ in sdk_calls() if how in ("_lengthy", "_poll")} >= LENGTHY
