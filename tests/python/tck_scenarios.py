"""Reads the openCypher TCK's scenarios, and plays them over Bolt.

Of an expected error, the class is checked, and that nothing changed; its phase and detail are not.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import neo4j
from gherkin.parser import Parser
from gherkin.pickles.compiler import Compiler
from neo4j.exceptions import Neo4jError

from tck_values import Literal, plain, same, same_items

WRONG_TYPE = {"InvalidArgumentType", "MapElementAccessByNonString", "*"}  # details of errors in the TCK


class Failed(Exception):
    """The server did not do what the scenario says."""


@dataclass
class Step:
    text: str
    query: str
    table: list[list[str]]


@dataclass
class Scenario:
    id: str
    title: str
    ignored: bool
    steps: list[Step]

    def says(self, words: str) -> bool:
        return any(words in step.text for step in self.steps)


def scenarios(tck: Path) -> Iterator[Scenario]:
    """Every scenario, with backgrounds and outlines expanded."""
    for path in sorted((tck / "features").rglob("*.feature")):
        name = path.relative_to(tck / "features").with_suffix("").as_posix()
        rows: Counter[str] = Counter()
        for pickle in Compiler().compile({**Parser().parse(path.read_text("utf-8")), "uri": name}):
            number, _, title = pickle["name"].removeprefix("[").partition("] ")
            rows[number] += 1
            row = f".{rows[number]}" if len(pickle["astNodeIds"]) > 1 or rows[number] > 1 else ""
            steps = []
            for step in pickle["steps"]:
                argument: Any = step.get("argument", {})
                table = [[c["value"] for c in r["cells"]] for r in argument.get("dataTable", {}).get("rows", [])]
                steps.append(Step(step["text"], argument.get("docString", {}).get("content", ""), table))
            yield Scenario(f"{name}:{number}{row}", title, any(t["name"] == "@ignore" for t in pickle["tags"]), steps)


@dataclass
class Outcome:
    columns: list[str] = field(default_factory=list)
    rows: list[list[Any]] = field(default_factory=list)
    error: Neo4jError | None = None

    def checked(self, what: str) -> Outcome:
        if self.error:
            raise Failed(f"{what} raised {self.error.code}: {self.error.message}")
        return self


State = dict[str, Counter[Any]]


class Graph:
    """The database under test."""

    def __init__(self, session: neo4j.Session):
        self.session = session
        self.seen: State | None = None  # The state, if no query has run since it was read.

    def run(self, query: str, parameters: dict[str, Any] | None = None) -> Outcome:
        self.seen = None
        try:
            result = self.session.run(query, parameters)
            return Outcome(list(result.keys()), result.values())
        except Neo4jError as error:
            return Outcome(error=error)

    def state(self) -> State:
        """The TCK's four observable sets. Properties and labels are taken from the returned elements."""
        if self.seen is None:
            nodes, relationships = (
                [row[0] for row in self.run(query).checked(query).rows]
                for query in ("MATCH (n) RETURN n", "MATCH ()-[r]->() RETURN r")
            )
            self.seen = {
                "nodes": Counter(n.element_id for n in nodes),
                "relationships": Counter(r.element_id for r in relationships),
                "labels": Counter({label for n in nodes for label in n.labels}),
                "properties": Counter(
                    (kind, element.element_id, key, repr(plain(value)))
                    for kind, elements in enumerate((nodes, relationships))
                    for element in elements
                    for key, value in element.items()
                ),
            }
        return self.seen

    def is_empty(self) -> bool:
        return not any(self.state().values())

    def empty(self) -> None:
        if not self.is_empty():
            self.run("MATCH (n) DETACH DELETE n").checked("emptying the graph")
            if not self.is_empty():
                raise Failed("MATCH (n) DETACH DELETE n left something")


def check_rows(step: Step, outcome: Outcome) -> None:
    outcome.checked("the query")
    columns, *table = step.table or [outcome.columns]
    if columns != outcome.columns:
        raise Failed(f"columns {outcome.columns}, want {columns}")
    want, got = [[Literal(cell).value for cell in row] for row in table], plain(outcome.rows)
    ordered, any_list_order = ", in order" in step.text, "ignoring element order" in step.text

    def same_row(a: list[Any], b: list[Any]) -> bool:
        return same_items(a, b, True, lambda x, y: same(x, y, any_list_order))

    if not same_items(want, got, ordered, same_row):
        raise Failed(f"rows differ{' (order counts)' if ordered else ''}\ngot  {got!s:.1500}\nwant {want!s:.1500}")


def fitting_codes(kind: str, phase: str, detail: str) -> set[str]:
    """The TCK's own class of error, and Neo4j's where that differs."""
    codes = {f"Statement.{kind}"}
    if kind == "ProcedureError":
        codes = {f"Procedure.{detail}"}
    elif kind == "ConstraintVerificationFailed":
        codes.add("Schema.ConstraintValidationFailed")
    elif (kind, phase) == ("SyntaxError", "runtime"):  # A bad parameter for SKIP or LIMIT.
        codes.add("Statement.ArgumentError")
    elif kind in ("TypeError", "ArgumentError") and detail in WRONG_TYPE:  # Neo4j sees these while planning.
        codes.add("Statement.SyntaxError")
    return {f"Neo.ClientError.{code}" for code in codes}


def check_error(codes: set[str], detail: str, outcome: Outcome) -> None:
    if outcome.error is None or outcome.error.code not in codes:
        got = f"{outcome.error.code}: {outcome.error.message}" if outcome.error else "no error"
        raise Failed(f"want {' or '.join(sorted(codes))} ({detail})\ngot {got}")


def check_effects(want: dict[str, int], before: State, after: State) -> None:
    got = {f"+{kind}": (after[kind] - before[kind]).total() for kind in before}
    got |= {f"-{kind}": (before[kind] - after[kind]).total() for kind in before}
    if +Counter(got) != +Counter(want):
        raise Failed(f"side effects {dict(+Counter(got))}, want {want}")


def play(scenario: Scenario, graph: Graph, tck: Path) -> None:
    """Raises Failed at the first step that does not hold."""
    graph.empty()
    parameters: dict[str, Any] = {}
    for step in scenario.steps:
        if step.text in ("an empty graph", "any graph"):
            pass
        elif match := re.fullmatch(r"the (\S+) graph", step.text):
            script = (tck / "graphs" / match[1] / f"{match[1]}.cypher").read_text()
            graph.run(script.strip().removesuffix(";")).checked("the setup")
        elif step.text == "having executed:":
            graph.run(step.query).checked("the setup")
        elif step.text == "parameters are:":
            parameters = {name: Literal(text).value for name, text in step.table}
        elif step.text in ("executing query:", "executing control query:"):
            before, outcome = graph.state(), graph.run(step.query, parameters)
        elif step.text.startswith("the result should be"):
            check_rows(step, outcome)
        elif step.text in ("no side effects", "the side effects should be:"):
            check_effects({name: int(count) for name, count in step.table}, before, graph.state())
        elif match := re.fullmatch(r"an? (\w+) should be raised at (.+): (.+)", step.text):
            check_error(fitting_codes(*match.groups()), match[3], outcome)
            check_effects({}, before, graph.state())
        else:
            raise Failed(f"unknown step: {step.text}")
