"""The openCypher TCK, which Maven fetches once into .cache, against a real server."""

import hashlib
import shutil
import subprocess
import zipfile

import neo4j
import pytest

from servers import ROOT, SECRET, free_addr
from tck_scenarios import Failed, Graph, play, scenarios
from tck_values import keep_temporals_exact

VERSION = "1.0.0-M23"
SHA256 = "7edc3f7b1fb612feac47285157d67345a2dfaa2791ad83b6ba1699c7f4635a21"
COPY = "org.apache.maven.plugins:maven-dependency-plugin:2.8:copy"

# Each is named by its file, its number and the row of its examples.
KNOWN_DIFFERENCES = {
    "clauses/set/Set1:10": "graphd stores a list of maps",
    "expressions/temporal/Temporal2:6.5": "Stockholm's offset in 1818, on which editions of the zone database differ",
}


@pytest.fixture
def tck(tmp_path):
    """A folder with the TCK's features and graphs."""
    jar = ROOT / ".cache" / "tck" / f"tck-{VERSION}.jar"
    if not jar.exists():
        if not shutil.which("mvn"):
            pytest.skip("the TCK is fetched with Maven, and mvn is not installed")
        options = [f"-Dartifact=org.opencypher:tck:{VERSION}", f"-DoutputDirectory={tmp_path}"]
        subprocess.run(["mvn", "--batch-mode", "--quiet", COPY, *options], cwd=tmp_path, check=True)
        jar.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(tmp_path / jar.name, jar)
    assert hashlib.sha256(jar.read_bytes()).hexdigest() == SHA256, f"{jar} is not the published file; remove it"
    with zipfile.ZipFile(jar) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_tck(tck, start_server, monkeypatch):
    keep_temporals_exact(monkeypatch)
    addr = free_addr()
    start_server("--bolt-addr", addr)
    # graphd has no way to add the procedures that some scenarios define.
    chosen = [s for s in scenarios(tck) if not s.ignored and not s.says("there exists a procedure")]
    failures = {}
    with neo4j.GraphDatabase.driver(f"bolt://{addr}", auth=("neo4j", SECRET)) as driver, driver.session() as session:
        graph = Graph(session)
        for scenario in chosen:
            try:
                play(scenario, graph, tck)
            except Failed as failure:
                failures[scenario.id] = f"{scenario.id} {scenario.title}: {failure}"
    print(f"{len(chosen) - len(failures)} of {len(chosen)} scenarios pass")
    unexpected = [why for name, why in failures.items() if name not in KNOWN_DIFFERENCES]
    assert not unexpected, "\n".join(unexpected)
    assert len(chosen) > 3500
