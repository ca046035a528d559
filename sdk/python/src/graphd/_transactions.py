"""All-or-nothing commits, and learning what became of one whose reply was lost."""

from __future__ import annotations

import asyncio
import functools
import math
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Concatenate, ParamSpec, cast

from . import op, types
from ._arguments import strings, with_maps
from ._channel import Handle
from ._codec import snapshot
from ._errors import ClosedError, ConflictError, GraphdError, InvalidError, OutcomeUnknownError, UnavailableError
from ._operations import EncodedOperations, snapshots
from ._pipeline import Effect, backoff

_P = ParamSpec("_P")
_NODE_WRITES = ("add_node", "merge_node", "remove_node", "cas")
_VERSION_TTL = 10.0  # seconds; the log may no longer reach back to an older one


class CommitMethods(Handle):
    async def transact(
        self,
        operations: Iterable[types.Operation],
        *,
        preconditions: Iterable[Mapping[str, Any]] = (),
        request_id: str | None = None,
        leader_id: str | None = None,
        counts: bool = False,
    ) -> types.Commit:
        """Applies all the operations exactly once, or none of them and raises ConflictError.

        After a lost reply it asks the server. OutcomeUnknownError, which names the request id, is left
        for when no server can tell in time. Your own `request_id` makes a repeat of the call harmless too:
        its result has `repeated` set. Using that id on another graph is an InvalidError.
        """
        batch = EncodedOperations.of(operations)
        params = {
            "operations": list(batch),
            "preconditions": snapshots(preconditions) or None,
            "leader_id": leader_id,
            "counts": counts,
        }
        if request_id is None:
            answer = await self._commit_with_new_ids(params, batch.selects)
        else:
            answer = await self._commit_with_id(request_id, params, batch.selects)
        if not answer.get("repeated"):  # whose version may be old
            self._note_version(answer["version"])
        if answer.pop("status") != "committed":
            reasons = "; ".join(conflict["reason"] for conflict in answer["conflicts"][:3])
            raise ConflictError(f"the transaction did not commit: {reasons}", answer["conflicts"])
        return cast(types.Commit, answer)

    async def commit_status(self, request_id: str, min_version: int | None = None) -> types.CommitStatus:
        """Says whether a request id has committed. After `id_not_found`, it never can."""
        status = await self._read("CommitStatus", request_id=request_id, min_version=min_version)
        return cast(types.CommitStatus, status)

    def _note_version(self, version: int) -> int:
        self._channel.endpoint.version = version, time.monotonic()
        return version

    async def _recent_version(self) -> int:
        """Returns a version that was durable before now, and seldom has to ask for it."""
        seen = self._channel.endpoint.version
        if seen and time.monotonic() - seen[1] < _VERSION_TTL:
            return seen[0]
        return self._note_version((await self._read("Version"))["version"])

    def _deadline(self) -> float:
        return math.inf if self._timeout is None else time.monotonic() + self._timeout

    async def _commit_with_new_ids(self, params: dict[str, Any], selects: bool) -> Any:
        deadline = self._deadline()
        failures = 0
        min_version = await self._recent_version()
        while True:
            request_id = uuid.uuid4().hex
            try:
                return await self._submit(Effect.ONCE, "Transact", params | {"request_id": request_id}, selects)
            except UnavailableError:
                if time.monotonic() >= deadline:
                    raise
            except OutcomeUnknownError as lost:
                status = await self._resolve_in_doubt(request_id, min_version)
                if status["status"] == "committed":
                    return {**status, "request_id": request_id}
                if time.monotonic() >= deadline:
                    raise UnavailableError("the transaction did not commit in time, and now never will") from lost
            failures += 1
            await asyncio.sleep(backoff(failures))

    async def _resolve_in_doubt(self, request_id: str, min_version: int) -> types.CommitStatus:
        doubt = f"the transaction with request id {request_id} may or may not have committed"
        try:
            status = await self.commit_status(request_id, min_version)
        except GraphdError as error:
            raise OutcomeUnknownError(f"{doubt}: {error}", request_id) from error
        if status["status"] == "log_truncated":
            raise OutcomeUnknownError(f"{doubt}: the log no longer reaches version {min_version}", request_id)
        return status

    async def _commit_with_id(self, request_id: str, params: dict[str, Any], selects: bool) -> Any:
        """Sends the caller's id again instead of calling CommitStatus, which would ban it for good."""
        deadline = self._deadline()
        failures = 0
        doubt = None
        min_version = await self._recent_version()
        while True:
            try:
                answer = await self._submit(Effect.ONCE, "Transact", params | {"request_id": request_id}, selects)
            except GraphdError as error:
                doubt = error if isinstance(error, OutcomeUnknownError) else doubt
                if doubt is None or isinstance(error, InvalidError):  # an invalid request was so the first time too
                    raise
                if time.monotonic() >= deadline or not isinstance(error, OutcomeUnknownError | UnavailableError):
                    raise OutcomeUnknownError(f"request id {request_id}: {doubt}", request_id) from error
            else:
                # The server also marks a repeat when this call's lost attempt committed, which was after min_version.
                if doubt and answer["version"] > min_version:
                    answer.pop("repeated", None)
                return answer
            failures += 1
            await asyncio.sleep(backoff(failures))


def _staging(make: Callable[_P, types.Operation]) -> Callable[Concatenate[TransactionBase, _P], None]:
    def stage(self: TransactionBase, /, *args: _P.args, **kwargs: _P.kwargs) -> None:
        self._check_open()
        self._stage(snapshot(with_maps(make(*args, **kwargs))))

    return functools.update_wrapper(stage, make, ("__name__", "__doc__"))


class TransactionBase:
    """What a transaction will send. Nothing here talks to the server."""

    def __init__(self, client: CommitMethods, version: int) -> None:
        self._client = client
        self._version = client._note_version(version)
        self._operations: list[types.Operation] = []
        self._read_ids: set[str] = set()
        self._written_ids: set[str] = set()
        self._stale_ids: set[str] = set()  # read after a write here, which the read did not see
        self._ranges: list[dict[str, Any]] = []
        self._open = True
        self.commit: types.Commit | None = None
        """Set once the transaction has committed something."""

    add_node = _staging(op.add_node)
    merge_node = _staging(op.merge_node)
    remove_node = _staging(op.remove_node)
    add_edge = _staging(op.add_edge)
    merge_edge = _staging(op.merge_edge)
    remove_edge = _staging(op.remove_edge)
    compare_and_set = _staging(op.compare_and_set)
    add_embedding = _staging(op.add_embedding)
    progress = _staging(op.progress)

    def depend_on(self, *node_ids: str) -> None:
        """Makes the commit fail if these nodes or their edges were written after the transaction began."""
        self._check_open()
        self._read_ids.update(node_ids)

    def depend_on_range(self, begin: str, end: str) -> None:
        """Does `depend_on` for every id from `begin` up to but without `end`, present or not."""
        self._check_open()
        self._ranges.append({"type": "range_read", "begin": begin, "end": end, "version": self._version})

    def _check_open(self) -> None:
        if not self._open:
            raise ClosedError("the transaction has ended")

    def _stage(self, operation: types.Operation) -> None:
        node_id = operation.get("id")
        if operation["op"] in _NODE_WRITES and isinstance(node_id, str):
            if node_id in self._stale_ids:
                raise InvalidError(
                    f"the transaction wrote node {node_id!r}, read it, and now writes it again; the read did not see"
                    " the first write, so read the node once, before writing it, and keep its value in a variable"
                )
            self._written_ids.add(node_id)
        self._operations.append(operation)

    async def _get_nodes(self, node_ids: Iterable[str]) -> dict[str, types.Properties]:
        listed = strings(node_ids)
        self.depend_on(*listed)
        nodes = dict(await self._client._read("GetNodePropertiesBatch", node_ids=listed))
        self._stale_ids.update(self._written_ids.intersection(listed))  # another task may have written meanwhile
        return nodes

    async def _commit(self, request_id: str | None) -> None:
        if self._operations:
            points = [{"type": "point_read", "id": node_id, "version": self._version} for node_id in self._read_ids]
            self.commit = await self._client.transact(
                self._operations, preconditions=points + self._ranges, request_id=request_id
            )


class AsyncTransaction(TransactionBase):
    """Writes are kept until the block ends. Reads go to the server, and do not see those writes.

    So writing a node, reading it and writing it again raises InvalidError.
    """

    async def get_node(self, node_id: str) -> types.Properties:
        """Reads a node and depends on it."""
        return (await self._get_nodes([node_id]))[node_id]

    async def get_nodes(self, node_ids: Iterable[str]) -> dict[str, types.Properties]:
        """Reads nodes and depends on them."""
        return await self._get_nodes(node_ids)


def retry_pause(error: ConflictError, attempt: int, attempts: int) -> float:
    """Returns how long to wait before another attempt, or raises error if one would not help."""
    if attempt >= attempts or not any(c.get("type") in ("point_read", "range_read") for c in error.conflicts):
        raise error
    return backoff(attempt - 1) / 2
