"""Client for the graphd knowledge-graph server.

`Client` blocks and `AsyncClient` is for asyncio; they have the same methods. `graphd.op` makes the
operations for bulk writes, `graphd.types` describes the results, and `graphd.lightrag` is a storage for LightRAG.

    with graphd.Client() as db:  # GRAPHD_ADDR and GRAPH_SERVICE_AUTH_SECRET
        db.add_edge("ada", "engine", {"type": "PROGRAMMED"}, create_missing=True)
        print(db.neighbors("ada"))
"""

from . import op, types
from ._client import AsyncClient
from ._cypher import AsyncCypherTransaction, CypherResult
from ._elements import Node, Path, Relationship
from ._errors import (
    AlreadyExistsError,
    AuthenticationError,
    BulkError,
    BusyError,
    ClosedError,
    ConflictError,
    CursorExpiredError,
    DeadlineError,
    Failure,
    GraphdError,
    InternalError,
    InvalidError,
    MemoryLimitError,
    NotFoundError,
    OperationError,
    OutcomeUnknownError,
    TooLargeError,
    UnavailableError,
    UnknownMethodError,
)
from ._streams import AsyncSubscription, AsyncView
from ._sync import Client, CypherTransaction, Subscription, Transaction, View
from ._transactions import AsyncTransaction
from ._typed import Duration, Point

__version__ = "0.1.0"

__all__ = [
    "AlreadyExistsError",
    "AsyncClient",
    "AsyncCypherTransaction",
    "AsyncSubscription",
    "AsyncTransaction",
    "AsyncView",
    "AuthenticationError",
    "BulkError",
    "BusyError",
    "Client",
    "ClosedError",
    "ConflictError",
    "CursorExpiredError",
    "CypherResult",
    "CypherTransaction",
    "DeadlineError",
    "Duration",
    "Failure",
    "GraphdError",
    "InternalError",
    "InvalidError",
    "MemoryLimitError",
    "Node",
    "NotFoundError",
    "OperationError",
    "OutcomeUnknownError",
    "Path",
    "Point",
    "Relationship",
    "Subscription",
    "TooLargeError",
    "Transaction",
    "UnavailableError",
    "UnknownMethodError",
    "View",
    "op",
    "types",
]
