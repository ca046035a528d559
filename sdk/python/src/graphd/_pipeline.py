"""An ordered pipeline of calls that outlives its connections.

A call is queued, then sent, then answered; replies come in the order sent. A call whose caller
has left keeps its place until its reply comes, so nothing can put the two sides out of step.

When a server refuses a call as unavailable, or lets one time out, the pipeline drains: it sends
nothing more until each sent call is answered or given up. Then, as after a lost connection, it
queues again what is safe to repeat, in the first order, and goes to the next address.
"""

from __future__ import annotations

import asyncio
import enum
import random
from collections import deque
from dataclasses import dataclass
from typing import Any

from . import _selectors
from ._codec import new_packer, unpack
from ._connection import Connection, connect
from ._endpoint import Endpoint
from ._errors import (
    AuthenticationError,
    ClosedError,
    DeadlineError,
    GraphdError,
    InternalError,
    OutcomeUnknownError,
    UnavailableError,
    UnknownMethodError,
    from_reply,
)

_CONNECT_TIMEOUT = 2.0  # seconds for one address; it doubles while they all stay silent


class Effect(enum.Enum):
    """What sending a request twice would do."""

    READ = enum.auto()
    REPEATABLE = enum.auto()  # leave the same data as sending it once
    ONCE = enum.auto()
    IN_TRANSACTION = enum.auto()  # as ONCE, but it commits nothing, and is not sent again even after a refusal


def backoff(failures: int) -> float:
    """Seconds to wait after that many failures in a row."""
    return min(0.005 * 2.0 ** min(failures, 10), 0.5) * random.uniform(0.5, 1)


def _may_have_applied(reply: dict[str, Any]) -> bool:
    return "error" not in reply or reply.get("code") == InternalError.code


@dataclass(slots=True)
class _Call:
    id: int
    frame: bytes
    method: str
    effect: Effect
    future: asyncio.Future[Any]
    timeout: float | None
    selects: bool  # it has an edge selector
    timer: asyncio.TimerHandle | None = None
    sent: bool = False  # and not yet answered
    in_doubt: bool = False  # an earlier attempt may have been applied
    early_reply: dict[str, Any] | None = None  # a reply that is delivered unless the call is sent again

    def deliver(self, reply: dict[str, Any]) -> None:
        self.stop_timer()
        if "error" in reply:
            self.fail(from_reply(reply.get("code", ""), reply["error"]))
        elif not self.future.done():
            self.future.set_result(reply.get("result"))

    def fail(self, error: GraphdError) -> None:
        if self.effect in (Effect.REPEATABLE, Effect.ONCE) and (self.sent or self.in_doubt or self.early_reply):
            error = OutcomeUnknownError(f"{self.method} may or may not have been applied: {error}")
        if not self.future.done():
            self.future.set_exception(error)

    def stop_timer(self) -> None:
        if self.timer:
            self.timer.cancel()


def _fail_unless_supported(call: _Call, health: asyncio.Future[Any]) -> None:
    """An older server would ignore the call's selector, and remove or overwrite other edges."""
    if health.exception():
        reason = f"asking whether the server can choose among edges failed: {health.exception()}"
        call.fail(UnavailableError(f"{call.method} was not sent, since {reason}"))
    elif _selectors.FEATURE not in health.result().get("features", ()):
        reason = "this server is too old to choose among edges by type, conditions or index; upgrade it"
        call.fail(UnknownMethodError(f"{call.method} was not sent: {reason}"))


class Pipeline:
    """It belongs to the event loop on which it was made."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._loop = asyncio.get_running_loop()
        self._pack = new_packer()
        self._queued: deque[_Call] = deque()
        self._sent: deque[_Call] = deque()
        self._held: list[_Call] = []  # a refused call, and the writes that were answered after it
        self._connection: Connection | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._health: asyncio.Future[Any] | None = None  # of this connection's server, once a selector needs it
        self._flush_due = False
        self._draining = self._closed = False
        self._failures = 0  # since the last good reply
        self._last_error = ""  # the latest of them

    def submit(
        self, request: dict[str, Any], effect: Effect, timeout: float | None, selects: bool
    ) -> asyncio.Future[Any]:
        call = self._new_call(request, effect, timeout, selects)
        self._queued.append(call)
        if not self._flush_due:  # all the calls of one turn of the loop share a write
            self._flush_due = True
            self._loop.call_soon(self._flush)
        return call.future

    def _new_call(self, request: dict[str, Any], effect: Effect, timeout: float | None, selects: bool) -> _Call:
        number = next(self._endpoint.request_numbers)
        frame = self._endpoint.frame(number, request, self._pack)
        call = _Call(number, frame, request["method"], effect, self._loop.create_future(), timeout, selects)
        if timeout is not None:
            call.timer = self._loop.call_later(timeout, self._expire, call, timeout)
        return call

    def close(self) -> None:
        self._closed = True
        if self._connecting:
            self._connecting.cancel()
        self._disconnect()
        self._fail_all(ClosedError("the client is closed"))

    def _fail_all(self, error: GraphdError) -> None:
        for calls in (self._held, self._sent, self._queued):
            for call in calls:
                call.stop_timer()
                call.fail(type(error)(str(error)))
            calls.clear()

    def _flush(self) -> None:
        self._flush_due = False
        if self._draining:
            self._finish_draining()
        elif self._connection is None:
            if self._queued and self._connecting is None:
                self._connecting = self._loop.create_task(self._connect())
        else:
            self._connection.transport.write(b"".join(self._take_frames()))

    def _take_frames(self) -> list[bytes]:
        """Marks queued calls as sent, up to the first selector that the server is not yet known to understand."""
        frames = []
        while self._queued:
            call = self._queued[0]
            if call.selects and not call.future.done():
                if self._health is None:
                    self._queue_health_first(call.timeout)
                    continue
                if not self._health.done():
                    break  # the calls behind it wait too, so their order holds
                _fail_unless_supported(call, self._health)
                if self._health.exception():
                    self._health = None  # the next selector asks again
            self._queued.popleft()
            if call.future.done():
                call.stop_timer()
            else:
                call.sent = True
                self._sent.append(call)
                frames.append(call.frame)
        return frames

    def _queue_health_first(self, timeout: float | None) -> None:
        """Each connection asks, since the next may reach an older member of a cluster."""
        call = self._new_call({"method": "Health", "params": {}}, Effect.READ, timeout, selects=False)
        self._queued.appendleft(call)
        self._health = call.future
        self._health.add_done_callback(self._on_health)

    def _on_health(self, health: asyncio.Future[Any]) -> None:
        if not health.cancelled():
            health.exception()  # or asyncio would log one that no call is left to report
            self._flush()

    def _on_frame(self, frame: bytearray) -> None:
        if not self._sent:
            return self._on_lost("a reply came that nothing asked for")
        call = self._sent[0]
        try:
            reply = unpack(frame)
        except (ValueError, TypeError, OverflowError) as error:  # such as a timestamp beyond the year 9999
            reply = {"id": call.id, "error": f"the reply to {call.method} has no Python form: {error}"}
        if not isinstance(reply, dict) or reply.get("id") not in ((call.id, 0) if "error" in reply else (call.id,)):
            return self._on_lost("a reply came out of turn")
        self._sent.popleft()
        call.sent = False
        self._answered(call, reply)
        if self._draining:
            self._finish_draining()

    def _answered(self, call: _Call, reply: dict[str, Any]) -> None:
        code = reply.get("code")
        if code in (UnavailableError.code, OutcomeUnknownError.code):
            call.in_doubt |= code == OutcomeUnknownError.code
            self._held.append(call)
            self._draining = True
            self._last_error = reply["error"]
        elif self._held and call.effect is not Effect.READ:
            # This write ran before a refused call that was sent earlier, so its reply waits for _recover.
            # Reads are delivered at once: a server whose disk has failed still serves them.
            call.early_reply = reply
            self._held.append(call)
        else:
            call.deliver(reply)
            if not self._draining:
                self._failures = 0
                self._last_error = ""

    def _expire(self, call: _Call, timeout: float) -> None:
        if call.sent:
            self._draining = True
            self._last_error = f"no answer to {call.method} came in {timeout:g} s"
            call.fail(DeadlineError(self._last_error))
            self._finish_draining()
        else:
            call.fail(
                UnavailableError(f"no server took {call.method} in {timeout:g} s: {self._last_error or 'no answer'}")
            )

    def _finish_draining(self) -> None:
        if all(call.future.done() for call in reversed(self._sent)):
            self._recover()

    def _on_lost(self, reason: str) -> None:
        self._last_error = f"the connection was lost: {reason}"
        self._recover()

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.drop()
        if self._health:
            self._health.cancel()
        self._health = None
        self._connection = None
        self._draining = False

    def _recover(self) -> None:
        self._disconnect()
        self._failures += 1
        self._endpoint.preferred += 1
        overtaken = False  # a later write may have been applied, and will not be sent again
        for call in reversed([*self._held, *self._sent]):
            reply = call.early_reply
            call.early_reply = None
            maybe_applied = call.in_doubt or call.sent or (reply is not None and _may_have_applied(reply))
            writes = call.effect is not Effect.READ
            spent = call.effect is Effect.IN_TRANSACTION or (maybe_applied and call.effect is Effect.ONCE)
            if call.future.done() or (writes and overtaken) or spent:
                overtaken |= writes and maybe_applied
                call.deliver(reply or {"error": self._last_error, "code": UnavailableError.code})
            else:
                call.in_doubt = maybe_applied
                call.sent = False
                self._queued.appendleft(call)
        self._held.clear()
        self._sent.clear()
        self._flush()

    async def _connect(self) -> None:
        timeout = _CONNECT_TIMEOUT
        try:
            while self._connection is None and self._wanted():
                if self._failures:
                    await asyncio.sleep(backoff(self._failures))
                timed_out = await self._try_addresses(timeout)
                if timed_out:
                    timeout = min(2 * timeout, 30)
        except GraphdError as error:
            self._fail_all(error)
        finally:
            self._connecting = None
        if self._closed:  # before Python 3.12, wait_for can swallow the cancellation
            self._disconnect()
        self._flush()

    def _wanted(self) -> bool:
        while self._queued and self._queued[0].future.done():
            self._queued.popleft().stop_timer()
        return bool(self._queued)

    async def _try_addresses(self, timeout: float) -> bool:
        """Tries each once, and reports whether they failed with one of them silent."""
        endpoint = self._endpoint
        problems = []
        refusals = []
        silent = False
        first = endpoint.preferred
        count = len(endpoint.addresses)
        for index in range(first, first + count):
            address = endpoint.addresses[index % count]
            try:
                connection = await asyncio.wait_for(connect(endpoint, address), timeout)
                if not connection.open:
                    raise ConnectionError("the server closed the connection")
            except AuthenticationError as error:
                refusals.append(error)
            except asyncio.TimeoutError:
                problems.append(f"{address}: no answer")
                silent = True
            except (OSError, ValueError) as error:  # the second for a name that cannot be a host's
                problems.append(f"{address}: {error}")
            else:
                connection.on_frame = self._on_frame
                connection.on_lost = self._on_lost
                self._connection = connection
                endpoint.preferred = index % count
                endpoint.reached = True
                return False
        if refusals:
            raise refusals[0]
        self._failures = self._failures + 1
        self._last_error = "cannot connect to " + "; ".join(problems)
        if not endpoint.reached and not silent:  # more likely a wrong address than a restart
            raise UnavailableError(self._last_error)
        return silent
