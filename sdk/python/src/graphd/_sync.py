"""The blocking client: AsyncClient, run on a background loop.

Only what calls back into the caller's code is written out again, so that it runs on the caller's thread.
"""

from __future__ import annotations

import contextlib
import copy
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from . import types
from ._arguments import several, strings
from ._bulk import DEFAULT_WINDOW, BulkWriter
from ._client import DEFAULT_ATTEMPTS, DEFAULT_GRAPH, DEFAULT_TIMEOUT, AsyncClient
from ._cypher import AsyncCypherTransaction
from ._endpoint import Addr, Tls
from ._errors import ConflictError, Failure, GraphdError
from ._operations import EncodedOperations, snapshots
from ._runner import Pages, Wrapper, blocking, iterating, run
from ._streams import AsyncSubscription, AsyncView
from ._transactions import TransactionBase, retry_pause

_T = TypeVar("_T")


class Transaction(TransactionBase):
    """Writes are kept until the block ends. Reads go to the server, and do not see those writes.

    So writing a node, reading it and writing it again raises InvalidError.
    """

    def get_node(self, node_id: str) -> types.Properties:
        """Reads a node and depends on it."""
        return self.get_nodes([node_id])[node_id]

    def get_nodes(self, node_ids: Iterable[str]) -> dict[str, types.Properties]:
        """Reads nodes and depends on them."""
        return run(self._get_nodes(strings(node_ids)))


class CypherTransaction(Wrapper[AsyncCypherTransaction]):
    """An open transaction, whose statements see what its earlier ones wrote."""

    def __init__(self, inner: AsyncCypherTransaction) -> None:
        self._inner = inner

    def __enter__(self) -> CypherTransaction:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        run(self._inner.__aexit__(kind))

    cypher = blocking(AsyncCypherTransaction.cypher)


class View(Wrapper[AsyncView]):
    """One graph, frozen at `version`."""

    def __init__(self, inner: AsyncView) -> None:
        self._inner = inner
        self.version = inner.version
        self.node_count = inner.node_count
        self.edge_count = inner.edge_count

    scan_nodes = iterating(AsyncView.scan_nodes)
    scan_edges = iterating(AsyncView.scan_edges)
    scan_embeddings = iterating(AsyncView.scan_embeddings)


class Subscription(Pages[types.Change], Wrapper[AsyncSubscription]):
    """Durable changes in order, with no gap or repeat. For one consumer; any thread may close it."""

    def __init__(self, inner: AsyncSubscription) -> None:
        super().__init__(inner)
        self._inner = run(inner.__aenter__())

    @property
    def position(self) -> int:
        """The `after` that resumes behind the last change yielded."""
        return self._inner.position or 0

    close = blocking(AsyncSubscription.close)

    def __enter__(self) -> Subscription:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Client(Wrapper[AsyncClient]):
    """A blocking client, with the arguments and methods of AsyncClient.

    Threads may share it, and their calls then share the connection. It also works inside a running
    event loop, as in Jupyter, and after a fork.
    """

    def __init__(
        self,
        addr: Addr = None,
        *,
        secret: str | None = None,
        graph: str = DEFAULT_GRAPH,
        tls: Tls = None,
        timeout: float | None = DEFAULT_TIMEOUT,
    ) -> None:
        self._inner = AsyncClient(addr, secret=secret, graph=graph, tls=tls, timeout=timeout)

    def __repr__(self) -> str:
        return repr(self._inner).replace("Async", "", 1)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wrapping(self, inner: AsyncClient) -> Client:
        other = copy.copy(self)
        other._inner = inner
        return other

    def graph(self, name: str) -> Client:
        """Returns a client for another graph, on the same connection."""
        return self._wrapping(self._inner.graph(name))

    def with_timeout(self, timeout: float | None) -> Client:
        """Returns a client with another timeout, on the same connection."""
        return self._wrapping(self._inner.with_timeout(timeout))

    def with_stale_reads(self, stale: bool = True) -> Client:
        """Returns a client, on the same connection, whose reads a cluster follower may answer from its own copy."""
        return self._wrapping(self._inner.with_stale_reads(stale))

    def write(
        self,
        operations: Iterable[types.Operation],
        *,
        on_failure: Callable[[Failure], object] | None = None,
        window: int = DEFAULT_WINDOW,
    ) -> int:
        """Streams operations as AsyncClient.write does. The source and `on_failure` run on this thread."""
        writer = BulkWriter(self._inner, window, on_failure)
        run(writer.start())
        try:
            for operation in several(operations):
                if writer.take(operation):
                    run(writer.push())
                    writer.report()
                    if writer.stopped_by:
                        break
        except Exception:
            run(writer.finish())
            writer.report_after_error()
            raise
        else:
            run(writer.finish())
        finally:
            run(writer.close())
        return writer.result()

    def batch_update(self, operations: Iterable[types.Operation]) -> types.BatchResult:
        """Applies operations in one request; each may fail alone. `write` takes any number of them."""
        return run(self._inner.batch_update(EncodedOperations(operations)))

    def transact(
        self,
        operations: Iterable[types.Operation],
        *,
        preconditions: Iterable[Mapping[str, Any]] = (),
        request_id: str | None = None,
        leader_id: str | None = None,
        counts: bool = False,
    ) -> types.Commit:
        """Applies all the operations exactly once, or none of them, as AsyncClient.transact does."""
        commit = self._inner.transact(
            EncodedOperations(operations),
            preconditions=snapshots(preconditions),
            request_id=request_id,
            leader_id=leader_id,
            counts=counts,
        )
        return run(commit)

    @contextlib.contextmanager
    def transaction(self, request_id: str | None = None) -> Iterator[Transaction]:
        """Commits the block's writes together as `transact` does, or none if it raises.

        ConflictError means that an operation failed, or that something the block read has been written since.
        """
        transaction = Transaction(self._inner.with_stale_reads(False), self.flush()["version"])
        try:
            yield transaction
        finally:
            transaction._open = False
        run(transaction._commit(request_id))

    def run_transaction(self, work: Callable[[Transaction], _T], attempts: int = DEFAULT_ATTEMPTS) -> _T:
        """Runs `work` in a transaction, and again while what it read keeps changing. Returns its result."""
        for attempt in itertools.count(1):
            try:
                with self.transaction() as transaction:
                    result = work(transaction)
                break
            except ConflictError as error:
                time.sleep(retry_pause(error, attempt, attempts))
        return result

    @contextlib.contextmanager
    def cypher_transaction(self) -> Iterator[CypherTransaction]:
        """Commits the block's statements together, or none if it raises. `run_cypher_transaction` also retries."""
        with CypherTransaction(run(self._inner._begin_cypher())) as transaction:
            yield transaction

    def run_cypher_transaction(self, work: Callable[[CypherTransaction], _T], attempts: int = DEFAULT_ATTEMPTS) -> _T:
        """Runs `work` in a Cypher transaction, and in a new one after a transient failure. Returns its result."""
        for attempt in itertools.count(1):
            inner = run(self._inner._begin_cypher())
            try:
                with CypherTransaction(inner) as transaction:
                    result = work(transaction)
                break
            except GraphdError as error:
                time.sleep(inner._retry_pause(error, attempt, attempts))
        return result

    @contextlib.contextmanager
    def view(self) -> Iterator[View]:
        """Freezes the graph for scans that agree with each other. Subscribe after its `version` to keep up."""
        view = run(self._inner._open_view())
        try:
            yield View(view)
        finally:
            run(self._inner._close_view(view))

    def subscribe(self, after: int | None = None, *, all_graphs: bool = False, follow: bool = True) -> Subscription:
        """Yields the changes after that version (default: now), resuming through restarts and elections.

        With `follow=False` it ends once it has caught up.
        """
        return Subscription(self._inner.subscribe(after, all_graphs=all_graphs, follow=follow))

    scan_nodes = iterating(AsyncClient.scan_nodes)
    scan_edges = iterating(AsyncClient.scan_edges)
    scan_embeddings = iterating(AsyncClient.scan_embeddings)

    close = blocking(AsyncClient.close)
    call = blocking(AsyncClient.call)
    cypher = blocking(AsyncClient.cypher)
    to_networkx = blocking(AsyncClient.to_networkx)
    from_networkx = blocking(AsyncClient.from_networkx)

    ping = blocking(AsyncClient.ping)
    health = blocking(AsyncClient.health)
    stats = blocking(AsyncClient.stats)
    version = blocking(AsyncClient.version)
    flush = blocking(AsyncClient.flush)
    checkpoint = blocking(AsyncClient.checkpoint)
    shutdown = blocking(AsyncClient.shutdown)
    create_graph = blocking(AsyncClient.create_graph)
    delete_graph = blocking(AsyncClient.delete_graph)
    list_graphs = blocking(AsyncClient.list_graphs)
    set_policy = blocking(AsyncClient.set_policy)
    reset_policy = blocking(AsyncClient.reset_policy)
    get_policies = blocking(AsyncClient.get_policies)
    cluster_status = blocking(AsyncClient.cluster_status)
    cluster_add = blocking(AsyncClient.cluster_add)
    cluster_remove = blocking(AsyncClient.cluster_remove)
    cluster_transfer = blocking(AsyncClient.cluster_transfer)
    backup = blocking(AsyncClient.backup)

    add_node = blocking(AsyncClient.add_node)
    merge_node = blocking(AsyncClient.merge_node)
    remove_node = blocking(AsyncClient.remove_node)
    add_edge = blocking(AsyncClient.add_edge)
    merge_edge = blocking(AsyncClient.merge_edge)
    remove_edge = blocking(AsyncClient.remove_edge)
    compare_and_set = blocking(AsyncClient.compare_and_set)
    add_embedding = blocking(AsyncClient.add_embedding)
    clear = blocking(AsyncClient.clear)
    create_index = blocking(AsyncClient.create_index)
    drop_index = blocking(AsyncClient.drop_index)
    touch_nodes = blocking(AsyncClient.touch_nodes)
    remove_edges = blocking(AsyncClient.remove_edges)
    decay_sweep = blocking(AsyncClient.decay_sweep)
    from_msgpack = blocking(AsyncClient.from_msgpack)
    begin_txn = blocking(AsyncClient.begin_txn)
    txn_add_node = blocking(AsyncClient.txn_add_node)
    txn_remove_node = blocking(AsyncClient.txn_remove_node)
    txn_add_edge = blocking(AsyncClient.txn_add_edge)
    txn_remove_edge = blocking(AsyncClient.txn_remove_edge)
    txn_compare_and_set = blocking(AsyncClient.txn_compare_and_set)
    txn_add_embedding = blocking(AsyncClient.txn_add_embedding)
    commit_txn = blocking(AsyncClient.commit_txn)
    rollback_txn = blocking(AsyncClient.rollback_txn)

    metrics = blocking(AsyncClient.metrics)
    node_count = blocking(AsyncClient.node_count)
    edge_count = blocking(AsyncClient.edge_count)
    has_node = blocking(AsyncClient.has_node)
    has_nodes = blocking(AsyncClient.has_nodes)
    has_edge = blocking(AsyncClient.has_edge)
    get_node = blocking(AsyncClient.get_node)
    get_nodes = blocking(AsyncClient.get_nodes)
    get_edges = blocking(AsyncClient.get_edges)
    get_edges_batch = blocking(AsyncClient.get_edges_batch)
    node_ids = blocking(AsyncClient.node_ids)
    nodes = blocking(AsyncClient.nodes)
    edges = blocking(AsyncClient.edges)
    nodes_by_label = blocking(AsyncClient.nodes_by_label)
    find_nodes = blocking(AsyncClient.find_nodes)
    find_edges = blocking(AsyncClient.find_edges)
    list_indexes = blocking(AsyncClient.list_indexes)
    in_degree = blocking(AsyncClient.in_degree)
    out_degree = blocking(AsyncClient.out_degree)
    degrees = blocking(AsyncClient.degrees)
    successors = blocking(AsyncClient.successors)
    predecessors = blocking(AsyncClient.predecessors)
    neighbors = blocking(AsyncClient.neighbors)
    neighbors_batch = blocking(AsyncClient.neighbors_batch)
    subgraph = blocking(AsyncClient.subgraph)
    union_get_node = blocking(AsyncClient.union_get_node)
    union_neighbors = blocking(AsyncClient.union_neighbors)
    union_nodes_by_label = blocking(AsyncClient.union_nodes_by_label)
    get_progress = blocking(AsyncClient.get_progress)
    to_msgpack = blocking(AsyncClient.to_msgpack)

    traverse = blocking(AsyncClient.traverse)
    top_nodes_by_degree = blocking(AsyncClient.top_nodes_by_degree)
    search_nodes = blocking(AsyncClient.search_nodes)
    semantic_search = blocking(AsyncClient.semantic_search)
    shortest_path = blocking(AsyncClient.shortest_path)
    blast_radius = blocking(AsyncClient.blast_radius)
    topological_sort = blocking(AsyncClient.topological_sort)
    find_cycle = blocking(AsyncClient.find_cycle)
    connected_components = blocking(AsyncClient.connected_components)
    strongly_connected_components = blocking(AsyncClient.strongly_connected_components)
    minimum_spanning_tree = blocking(AsyncClient.minimum_spanning_tree)
    degree_centrality = blocking(AsyncClient.degree_centrality)
    degree_centrality_all = blocking(AsyncClient.degree_centrality_all)
    betweenness_centrality = blocking(AsyncClient.betweenness_centrality)
    pagerank = blocking(AsyncClient.pagerank)
    personalized_pagerank = blocking(AsyncClient.personalized_pagerank)
    communities = blocking(AsyncClient.communities)
    communities_of = blocking(AsyncClient.communities_of)
    graph_coloring = blocking(AsyncClient.graph_coloring)

    commit_status = blocking(AsyncClient.commit_status)

    changes = blocking(AsyncClient.changes)
    cdc_read = blocking(AsyncClient.cdc_read)
    watch = blocking(AsyncClient.watch)
