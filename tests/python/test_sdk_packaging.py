"""The SDK as its users get it: installed outside the checkout, with its examples and its types."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import msgpack
import pytest

from servers import ROOT, SECRET

SDK = ROOT / "sdk" / "python"
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "-q"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=150, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def wheel(home):
    run(*PIP, "wheel", *OFFLINE, "-w", home, SDK)
    return next(home.glob("graphd-*-py3-none-any.whl"))


def git_url(home):
    """A repository of the working tree, so that uncommitted changes are what is tested."""
    shutil.copytree(SDK, home / "sdk" / "python", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    git = ["git", "-C", home, "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
        run(*git, *step)
    return f"git+{home.as_uri()}#subdirectory=sdk/python"


@pytest.fixture(scope="module", params=[wheel, git_url])
def site(request, tmp_path_factory):
    """A directory with the installed SDK and msgpack, and nothing else."""
    site = tmp_path_factory.mktemp("site")
    run(*PIP, "install", *OFFLINE, "--target", site, request.param(tmp_path_factory.mktemp("source")))
    (site / "msgpack").symlink_to(Path(msgpack.__file__).parent)
    return site


def run_example(code, server, home, *flags, **env):
    env = os.environ | env | {"GRAPHD_ADDR": server.addr, "GRAPH_SERVICE_AUTH_SECRET": SECRET}
    return run(sys.executable, *flags, "-c", code, cwd=home, env=env)


def test_the_readme_examples_run(site, start_server, tmp_path):
    assert (site / "graphd" / "py.typed").exists()
    assert re.findall(r"Requires-Dist: (\w+)[^;\n]*\n", next(site.glob("graphd-*/METADATA")).read_text()) == ["msgpack"]
    for page in [SDK / "README.md", *ROOT.glob("README.md")]:
        server = start_server()
        for _ in range(2):  # a reader may well run it again
            assert run_example(python_blocks(page)[0], server, tmp_path, "-S", PYTHONPATH=str(site)), page


def test_the_manuals_examples_run(start_server, tmp_path):
    run_example("\n".join(python_blocks(ROOT / "docs" / "python-sdk.md")), start_server(), tmp_path)


def test_both_clients_have_static_types(tmp_path):
    """With --strict, an ignore that catches nothing is an error too."""
    code = """
import graphd

def blocking(db: graphd.Client) -> int:
    db.add_node(1)  # type: ignore[arg-type]
    db.shortest_path("a", "b", direction="up")  # type: ignore[arg-type]
    db.traverse(["a"])["nodes"][0]["depth"] + ""  # type: ignore[operator]
    with db.transaction() as tx:
        tx.add_edge("a")  # type: ignore[call-arg]
    with db.view() as view:
        for name, _ in view.scan_nodes():
            name + 1  # type: ignore[operator]
    return db.node_count() + next(db.subscribe())["version"]

async def concurrent(db: graphd.AsyncClient) -> int:
    db.node_count()  # type: ignore[unused-coroutine]
    return await db.graph("g").node_count()
"""
    run(sys.executable, "-m", "mypy", "--strict", "--config-file", os.devnull, "-c", code, cwd=tmp_path)
