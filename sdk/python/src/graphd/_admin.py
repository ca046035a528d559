"""The methods that concern the whole server."""

from __future__ import annotations

import asyncio
import os
import tempfile
from typing import cast

from . import types
from ._channel import Handle
from ._errors import AlreadyExistsError, OutcomeUnknownError, UnavailableError
from ._pipeline import Effect


class AdminMethods(Handle):
    async def ping(self) -> None:
        """Returns once a server has answered."""
        await self._read("Ping")

    async def health(self) -> types.Health:
        """Returns the state of the server that the client is connected to."""
        return cast(types.Health, await self._read("Health"))

    async def stats(self) -> types.Stats:
        """Returns the server's counters and the size of every graph."""
        return cast(types.Stats, await self._read("Stats"))

    async def version(self) -> types.Version:
        """Returns the highest durable version."""
        return cast(types.Version, await self._read("Version"))

    async def flush(self) -> types.Version:
        """Waits until all earlier writes are durable, and returns their version."""
        return cast(types.Version, await self._read("Flush"))

    async def checkpoint(self) -> int:
        """Writes a checkpoint, and returns how many graphs had changed."""
        return int((await self._lengthy("Checkpoint")).rpartition(":")[2])

    async def shutdown(self) -> None:
        """Stops the server that the client is connected to."""
        await self._once("Shutdown")

    async def create_graph(
        self, name: str | None = None, graph_type: types.GraphType | None = None, *, exist_ok: bool = False
    ) -> None:
        """Creates a graph: by default, the one that this client works on."""
        send = self._repeatable if exist_ok else self._once
        try:
            await send("CreateGraph", graph_name=self._graph if name is None else name, graph_type=graph_type)
        except AlreadyExistsError:
            if not exist_ok:
                raise

    async def delete_graph(self, name: str) -> None:
        """Deletes a graph and all that it holds."""
        await self._once("DeleteGraph", graph_name=name)

    async def list_graphs(self) -> list[types.GraphInfo]:
        """Returns the name and type of every graph."""
        return list(await self._read("ListGraphs"))

    async def set_policy(
        self, namespace: str, *, window_ms: float | None = None, durability: types.Durability | None = None
    ) -> dict[str, types.Policy]:
        """Changes the given settings of a namespace, and returns all policies."""
        return dict(
            await self._repeatable("SetPolicy", namespace=namespace, window_ms=window_ms, durability=durability)
        )

    async def reset_policy(self, namespace: str) -> dict[str, types.Policy]:
        """Gives a namespace the default policy, and returns all policies."""
        return dict(await self._repeatable("ResetPolicy", namespace=namespace))

    async def get_policies(self) -> dict[str, types.Policy]:
        """Returns the policy of each namespace that has one."""
        return dict(await self._read("GetPolicies"))

    async def cluster_status(self) -> types.ClusterStatus:
        """Returns the cluster as the connected member sees it."""
        return cast(types.ClusterStatus, await self._read("ClusterStatus"))

    async def cluster_add(self, node_id: str, raft_addr: str) -> None:
        """Adds a running server to the cluster."""
        await self._lengthy("ClusterAdd", Effect.ONCE, node_id=node_id, raft_addr=raft_addr)

    async def cluster_remove(self, node_id: str) -> None:
        """Removes a member from the cluster."""
        await self._lengthy("ClusterRemove", Effect.ONCE, node_id=node_id)

    async def cluster_transfer(self, node_id: str | None = None) -> None:
        """Hands leadership to that member, or to any other."""
        await self._lengthy("ClusterTransfer", Effect.ONCE, node_id=node_id)

    async def backup(self, path: str | os.PathLike[str]) -> int:
        """Saves every graph for `graphd restore`, and returns the version saved. The file appears only when whole."""
        directory = os.path.dirname(os.path.abspath(path))
        descriptor, partial = tempfile.mkstemp(dir=directory, suffix=".partial")
        source = self._dedicated()
        try:
            with open(descriptor, "wb") as file:
                opened = await source._read("OpenBackup")
                done = False
                while not done:
                    page = await source._once("ReadBackup", backup=opened["backup"])
                    await asyncio.to_thread(file.write, page["data"])
                    done = page["done"]
            await asyncio.to_thread(_sync, partial)
            os.replace(partial, path)
        except BaseException as error:
            os.unlink(partial)
            if isinstance(error, OutcomeUnknownError):  # a lost page cannot be asked for again
                raise UnavailableError("the backup was cut short by a lost reply; start it again") from error
            raise
        finally:
            await source._channel.close()
        await asyncio.to_thread(_sync, directory)
        return int(opened["version"])


def _sync(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
