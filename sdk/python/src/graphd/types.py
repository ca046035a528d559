"""The shapes of arguments and results. At run time they are plain dicts, lists and tuples."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

Properties = Any
"""Usually a dict, but any value that MessagePack can hold is stored."""

Fields = Mapping[str, Any]
Operation = Mapping[str, Any]
"""One of the protocol's operations, as the functions of `graphd.op` make them."""

Vector = Iterable[float]
Direction = Literal["out", "in", "both"]
Durability = Literal["quorum", "async"]
GraphType = Literal["Agent", "Team", "Global", "Commons"]


class _Health(TypedDict):
    status: Literal["ok", "degraded"]
    uptime_s: float
    mem_bytes: int
    version: str
    ops: list[str]


class Health(_Health, total=False):
    reason: str
    features: list[str]


class GraphInfo(TypedDict):
    name: str
    type: GraphType


class GraphStats(GraphInfo):
    nodes: int
    edges: int
    writes: int


class Stats(TypedDict):
    persistent: bool
    version: int
    durable_version: int
    writes: int
    lock_batches: int
    lock_ops: int
    syncs: int
    sync_seconds: float
    graphs: list[GraphStats]


class Metrics(TypedDict):
    node_count: int
    edge_count: int
    embedding_count: int
    total_mutations: int


class Policy(TypedDict):
    window_ms: float
    durability: Durability


class _Member(TypedDict):
    id: str
    raft_addr: str
    addr: str
    voter: bool
    leader: bool


class Member(_Member, total=False):
    """An older server sets none of these."""

    out: str
    last_contact_seconds: float | None
    lag: int | None
    newest_format: int


class ClusterStatus(TypedDict, total=False):
    """A single server sets only `enabled`."""

    enabled: bool
    node_id: str
    role: str
    term: int
    leader: str
    lag: int
    format: int
    members: list[Member]


class _BatchResult(TypedDict):
    added_nodes: int
    added_edges: int
    removed_nodes: int
    removed_edges: int
    errors: list[str]


class BatchResult(_BatchResult, total=False):
    codes: list[str]
    """The error code of each of `errors`. An older server sends none."""


class Node(TypedDict):
    id: str
    properties: Properties


class RankedNode(Node):
    degree: int


class VisitedNode(RankedNode):
    depth: int


class Match(RankedNode):
    score: float


class Edge(TypedDict):
    source: str
    target: str
    properties: Properties


class Subgraph(TypedDict):
    nodes: list[Node]
    edges: list[Edge]


class Ranking(TypedDict):
    nodes: list[RankedNode]
    edges: list[Edge]
    truncated: bool


class Traversal(TypedDict):
    nodes: list[VisitedNode]
    edges: list[Edge]
    truncated: bool


class Sweep(TypedDict):
    nodes_decayed: int
    edges_decayed: int
    nodes_pruned: int
    edges_pruned: int


class Version(TypedDict):
    version: int
    leader_id: str


class Counts(TypedDict):
    added_nodes: int
    updated_nodes: int
    created_ends: int
    added_edges: int
    updated_edges: int


class _Commit(Version):
    request_id: str


class Commit(_Commit, total=False):
    counts: Counts
    repeated: bool
    """True if an earlier call had committed this `request_id`, so that this one applied nothing; else absent."""


class _CommitStatus(TypedDict):
    status: Literal["committed", "id_not_found", "log_truncated"]
    leader_id: str


class CommitStatus(_CommitStatus, total=False):
    version: int


class _Change(TypedDict):
    version: int
    graph: str
    operations: list[dict[str, Any]]


class Change(_Change, total=False):
    request_id: str


class ChangePage(TypedDict):
    transactions: list[Change]
    next: int
    committed_version: int
    leader_id: str


class Event(TypedDict):
    seq: int
    graph: str
    kind: Literal["AddNode", "UpdateNode", "RemoveNode", "AddEdge", "RemoveEdge"]
    node_id: str
    target_id: str
    label: str
    before: Properties
    after: Properties
    had_before: bool
    had_after: bool


class EventPage(TypedDict):
    events: list[Event]
    next_seq: int
