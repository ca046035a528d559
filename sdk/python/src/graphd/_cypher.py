"""Cypher statements, alone and in transactions."""

from __future__ import annotations

import asyncio
import contextlib
import math
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ._codec import cypher_parameters
from ._errors import ClosedError, ConflictError, GraphdError, InvalidError, OutcomeUnknownError, UnavailableError
from ._pipeline import Effect, backoff
from ._transactions import CommitMethods

_ROLLBACK_TIMEOUT = 1.0  # seconds


@dataclass(frozen=True, slots=True)
class CypherResult:
    """What a statement returned and wrote. Iterating gives each row as a dict."""

    columns: list[str]
    rows: list[list[Any]]
    counts: dict[str, int]
    """Those that are not 0, such as `nodes_created` and `properties_set`."""
    version: int
    repeated: bool = False
    """Its request id had already committed. The rows and counts of that run are not kept."""
    plan: dict[str, Any] | None = None
    """Of EXPLAIN or PROFILE."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def value(self) -> Any:
        """Returns the only value of the only row."""
        if len(self.rows) != 1 or len(self.columns) != 1:
            raise InvalidError(f"the result has {len(self.rows)} rows and {len(self.columns)} columns, not one of each")
        return self.rows[0][0]

    def to_dataframe(self) -> Any:
        """Returns a pandas.DataFrame. A column of integers and nulls is Int64, since floats would round them."""
        import pandas

        series = {}
        for index, name in enumerate(self.columns):
            values = [row[index] for row in self.rows]
            nullable_integers = set(map(type, values)) == {int, type(None)}
            series[name] = pandas.Series(values, dtype="Int64" if nullable_integers else None)
        return pandas.DataFrame(series)


def _statement(query: str, parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    return {"query": query, "parameters": None if parameters is None else cypher_parameters(parameters), "typed": True}


def _result(reply: dict[str, Any]) -> CypherResult:
    plan = reply.get("plan") or reply.get("profile")
    return CypherResult(reply["columns"], reply["rows"], reply["stats"], reply["version"], "repeated" in reply, plan)


class CypherMethods(CommitMethods):
    async def cypher(
        self,
        query: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        request_id: str | None = None,
        read_only: bool = False,
        dedicated: bool = False,
    ) -> CypherResult:
        """Runs one statement as a transaction of its own, which never has a conflict to retry.

        After a lost reply it raises OutcomeUnknownError. With a `request_id` it is then safe to call again.
        `read_only` refuses a statement that writes, and so lets the client send it again by itself.
        `dedicated` gives a long statement its own connection: it delays no other call, and stops when cancelled.
        """
        params = _statement(query, parameters) | {"request_id": request_id, "read_only": read_only}
        if self._timeout is not None and math.isfinite(self._timeout):
            params["timeout_ms"] = math.ceil(self._timeout * 1000)
        effect = Effect.READ if read_only else Effect.ONCE
        try:
            if dedicated:
                return _result(await self._lengthy("Cypher", effect, **params))
            return _result(await self._submit(effect, "Cypher", params))
        except OutcomeUnknownError as error:
            error.request_id = request_id
            raise

    async def _begin_cypher(self) -> AsyncCypherTransaction:
        min_version = await self._recent_version()
        return AsyncCypherTransaction(self, await self._read("CypherBegin"), min_version)


class AsyncCypherTransaction:
    """An open transaction, whose statements see what its earlier ones wrote."""

    def __init__(self, client: CypherMethods, txn_id: str, min_version: int) -> None:
        self._client = client
        self._id = txn_id
        self._min_version = min_version
        self._open = True
        self._failure: GraphdError | None = None  # the first, of a statement or the commit

    async def cypher(self, query: str, parameters: Mapping[str, Any] | None = None) -> CypherResult:
        """Runs a statement, which is never sent twice. An error ends the transaction, even if it is caught."""
        self._check_open()
        params = _statement(query, parameters) | {"txn_id": self._id}
        with self._noting_failure():
            return _result(await self._client._submit(Effect.IN_TRANSACTION, "Cypher", params))

    async def __aenter__(self) -> AsyncCypherTransaction:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        failed = kind is not None or self._failure is not None
        self._open = False
        if not failed:
            with self._noting_failure():
                await self._commit()
            return
        await self._roll_back()
        if kind is None and self._failure:
            raise self._failure

    def _check_open(self) -> None:
        if not self._open:
            raise ClosedError("the transaction has ended")
        if self._failure:
            raise self._failure

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except GraphdError as error:
            self._failure = self._failure or error
            raise
        except asyncio.CancelledError:  # the statement may have run or not, so nothing may commit
            self._failure = self._failure or ClosedError("a statement of the transaction was cancelled")
            raise

    async def _roll_back(self) -> None:
        with contextlib.suppress(GraphdError, asyncio.TimeoutError):  # it also lapses by itself
            await asyncio.wait_for(self._client._once("CypherRollback", txn_id=self._id), _ROLLBACK_TIMEOUT)

    async def _commit(self) -> None:
        request_id = uuid.uuid4().hex
        try:
            await self._client._once("CypherCommit", txn_id=self._id, request_id=request_id)
        except OutcomeUnknownError as lost:
            status = await self._client._resolve_in_doubt(request_id, self._min_version)
            if status["status"] != "committed":
                await self._roll_back()
                raise UnavailableError("the transaction did not commit, and now never will") from lost

    def _retry_pause(self, error: GraphdError, attempt: int, attempts: int) -> float:
        """Returns how long to wait before another attempt, or raises error if one would not help."""
        conflict = isinstance(error, ConflictError) and str(error).startswith("Neo.TransientError.")
        if attempt >= attempts or error is not self._failure or not (conflict or isinstance(error, UnavailableError)):
            raise error
        return backoff(attempt - 1) / 2
