"""One exception for each of the server's error codes, and a few of the client's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class GraphdError(Exception):
    """The base of every error here. `code` is the protocol's error code, if there is one."""

    code = ""


class InvalidError(GraphdError, ValueError):
    """A bad argument, address or value. Nothing was applied."""

    code = "invalid"


class AuthenticationError(GraphdError):
    """The server refused the secret, or its certificate is not trusted."""

    code = "unauthenticated"


class UnknownMethodError(GraphdError):
    """The server has no such method, or is too old for an edge selector."""

    code = "unknown_method"


class NotFoundError(GraphdError, LookupError):
    """A graph, node, staged transaction or view is absent."""

    code = "not_found"


class AlreadyExistsError(GraphdError):
    """The graph exists."""

    code = "already_exists"


class ConflictError(GraphdError):
    """The data does not allow it. For a transaction, `conflicts` lists what failed, each with a `reason`."""

    code = "conflict"

    def __init__(self, message: str, conflicts: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(message)
        self.conflicts = list(conflicts)


class TooLargeError(GraphdError):
    """A request or its reply passes one of the server's limits."""

    code = "too_large"


class BusyError(GraphdError):
    """A bounded resource of the server is used up. Nothing was applied; try later."""

    code = "busy"


class MemoryLimitError(GraphdError):
    """The write would grow a server that is at its memory limit."""

    code = "memory_limit"


class CursorExpiredError(GraphdError):
    """The log no longer reaches that position."""

    code = "cursor_expired"


class DeadlineError(GraphdError, TimeoutError):
    """A read passed the client's timeout, or a query the server's."""

    code = "timeout"


class UnavailableError(GraphdError, ConnectionError):
    """No server could take the request. Nothing was applied, so it is safe to send again."""

    code = "unavailable"


class OutcomeUnknownError(GraphdError):
    """The write may or may not have been applied, and the client would not risk sending it again.

    For a transaction, `request_id` is what to ask `commit_status` about later.
    """

    code = "outcome_unknown"

    def __init__(self, message: str, request_id: str | None = None) -> None:
        super().__init__(message)
        self.request_id = request_id


class InternalError(GraphdError):
    """A fault in the server or its files. A write may have been applied."""

    code = "internal"


class ClosedError(GraphdError):
    """The client or transaction has been closed."""


class OperationError(GraphdError):
    """The server refused one operation of a bulk write. `code` says why, unless the server is too old to."""


class Failure(NamedTuple):
    """An operation of a bulk write that is not known to be applied. `position` counts from 0."""

    position: int
    operation: Any
    error: GraphdError


class BulkError(GraphdError):
    """A bulk write had failures, or (with `stopped`) gave up before the end of its input."""

    def __init__(self, message: str, written: int = 0, failures: Sequence[Failure] = (), stopped: bool = False) -> None:
        super().__init__(message)
        self.written = written
        self.failures = list(failures)
        self.stopped = stopped


_BY_CODE = {kind.code: kind for kind in GraphdError.__subclasses__() if kind.code}

for _kind in (GraphdError, *GraphdError.__subclasses__()):
    _kind.__module__ = "graphd"  # tracebacks show the name to catch


def from_reply(code: str, text: str) -> GraphdError:
    error = _BY_CODE.get(code, GraphdError)(text)
    error.code = code  # a newer server may have codes that have no class here
    return error
