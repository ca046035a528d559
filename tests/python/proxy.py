"""Stands between a client and a real server, to count requests and to lose, delay or replace frames."""

import contextlib
import queue
import socket
import threading

import msgpack

from graphd._codec import unpack

CUT_BEFORE = "drop the request and cut the connection"
CUT_AFTER = "pass the request, and cut the connection in place of its reply"
SWALLOW = "pass the request and drop its reply"


def read_frame(file):
    header = file.read(4)
    if len(header) < 4:
        raise ConnectionError("closed")
    size = int.from_bytes(header, "big")
    body = file.read(size)
    if len(body) < size:
        raise ConnectionError("closed inside a frame")
    return header + body


def frame(value):
    body = msgpack.packb(value)
    return len(body).to_bytes(4, "big") + body


class Proxy:
    """`plan[method]` lists the fates of the next requests for that method.

    A fate is None, a constant above, an Event that the reply waits for, or a dict that answers in the server's place.
    """

    def __init__(self, server):
        self.server, self.plan, self.requests, self.connections = server, {}, [], 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.addr = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.clients = []
        threading.Thread(target=self._accept, daemon=True).start()

    def methods(self):
        return [request["method"] for request in self.requests if request["method"] != "Ping"]

    def close(self):
        for end in (self.listener, *self.clients):
            _cut(end)
        self.listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                self.clients.append(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        fates = queue.SimpleQueue()
        with client, socket.socket(socket.AF_UNIX) as server, client.makefile("rb") as requests:
            server.connect(self.server.socket)
            replier = threading.Thread(target=_reply, args=(server, client, fates), daemon=True)
            replier.start()
            with contextlib.suppress(OSError):
                while True:
                    raw = read_frame(requests)
                    request = unpack(raw[4:])
                    self.requests.append(request)
                    planned = self.plan.get(request["method"])
                    fate = planned.pop(0) if planned else None
                    if isinstance(fate, dict):
                        fate = {"id": request["id"], **fate}
                    elif fate is CUT_BEFORE:
                        break
                    else:
                        server.sendall(raw)
                    fates.put(fate)
            fates.put(CUT_BEFORE)
            replier.join()


def _reply(server, client, fates):
    with server.makefile("rb") as replies, contextlib.suppress(OSError):
        while (fate := fates.get()) is not CUT_BEFORE:
            raw = frame(fate) if isinstance(fate, dict) else read_frame(replies)
            if fate is CUT_AFTER:
                break
            if isinstance(fate, threading.Event):
                fate.wait()
            if fate is not SWALLOW:
                client.sendall(raw)
    _cut(client)


def _cut(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
