"""A gRPC proxy before a real server, which loses, replaces or alters the messages that a test names."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import grpc

# It gets the request and a function that asks the server. What it returns is the reply, and `None` loses that.
Fault = Callable[[bytes, Callable[[bytes], bytes]], bytes | None]

OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.max_reconnect_backoff_ms", 100)]
# As with the server, any number of pings is welcome.
SERVER_OPTIONS = [("grpc.http2.max_ping_strikes", 0)]


def lose_reply(request: bytes, ask: Callable[[bytes], bytes]) -> None:
    ask(request)


def lose_request(request: bytes, ask: Callable[[bytes], bytes]) -> None:
    pass


class Relay(grpc.GenericRpcHandler):
    def __init__(self, channel: grpc.Channel) -> None:
        self.channel, self.address = channel, ""
        self.faults: dict[str, deque[Fault]] = defaultdict(deque)
        self.requests: dict[str, list[bytes]] = defaultdict(list)
        # Breaks a stream in place of the first response for which it holds. The server is not told.
        self.breaks_at: Callable[[bytes], bool] | None = None
        self.orphans: list[Any] = []
        self.has_ended = threading.Event()

    def service(self, details: Any) -> Any:
        if details.method.endswith(("/Control", "/Watch")):
            return grpc.stream_stream_rpc_method_handler(lambda *call: self.stream(details.method, *call))
        return grpc.unary_unary_rpc_method_handler(lambda *call: self.unary(details.method, *call))

    def unary(self, path: str, request: bytes, context: Any) -> bytes | None:
        name = path.split("/")[-1]
        self.requests[name].append(request)
        ask: Any = self.channel.unary_unary(path)
        try:
            reply = self.faults[name].popleft()(request, ask) if self.faults[name] else ask(request)
        except grpc.RpcError as error:
            context.set_trailing_metadata(error.trailing_metadata())
            context.abort(error.code(), error.details())
        if reply is None:
            context.abort(grpc.StatusCode.UNAVAILABLE, "lost on the way")
        return reply

    def stream(self, path: str, requests: Iterator[bytes], context: Any) -> Iterator[bytes]:
        start: Any = self.channel.stream_stream(path)
        call = start(self.held_open(requests))
        context.add_callback(lambda: call in self.orphans or call.cancel())
        try:
            for response in call:
                if self.breaks_at and self.breaks_at(response):
                    self.breaks_at = None
                    self.orphans.append(call)
                    context.abort(grpc.StatusCode.UNAVAILABLE, "broken on the way")
                yield response
        except grpc.RpcError as error:
            context.set_trailing_metadata(error.trailing_metadata())
            context.abort(error.code(), error.details())

    def held_open(self, requests: Iterator[bytes]) -> Iterator[bytes]:
        orphans = len(self.orphans)
        with suppress(grpc.RpcError):
            yield from requests
        if len(self.orphans) > orphans:
            self.has_ended.wait()


@contextmanager
def relaying(address: str) -> Iterator[Relay]:
    with grpc.insecure_channel(address, OPTIONS) as channel, ThreadPoolExecutor(8) as pool:
        relay = Relay(channel)
        server = grpc.server(pool, [relay], options=SERVER_OPTIONS)
        relay.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        try:
            yield relay
        finally:
            relay.has_ended.set()
            server.stop(None).wait()
