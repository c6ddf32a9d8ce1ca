"""One fleet's connection to accbs, by unary calls or on a stream. It rides out restarts and failovers."""

import queue
import random
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import grpc
from accbs.v1 import fleet_pb2, layout_pb2
from accbs.v1 import fleet_service_pb2 as service
from accbs.v1.fleet_service_pb2_grpc import FleetServiceStub

CALL_TIMEOUT_S = 10
OUTAGE_TIMEOUT_S = 120
FIRST_PAUSE_S = 0.05
LONGEST_PAUSE_S = 0.4
# A broken connection shows as any of the first four, and the last is a server that is busy.
PASSING = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.INTERNAL,
    grpc.StatusCode.RESOURCE_EXHAUSTED,
}

T = TypeVar("T")


class CallError(Exception):
    """A failed call, or a rejection on the stream."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(f"{code.name}: {message}")
        self.code = code

    @staticmethod
    def of(error: "grpc.RpcError | CallError") -> "CallError":
        return error if isinstance(error, CallError) else CallError(error.code(), error.details() or "")


class Servers:
    """One server, or several of which one is the writer. It is connected to one at a time."""

    def __init__(self, addresses: str, ca: Path | None, cert: Path | None, key: Path | None) -> None:
        self.addresses = deque(address.strip().split("://")[-1] for address in addresses.split(","))
        self.credentials = None
        if "https://" in addresses or ca or cert:
            authorities, private_key, chain = (
                path.read_bytes() if path else None for path in (ca, key, cert)
            )
            self.credentials = grpc.ssl_channel_credentials(authorities, private_key, chain)
        self.connect()

    def connect(self) -> None:
        silence_ms = 1000 if len(self.addresses) > 1 else 5000
        options = [
            ("grpc.enable_http_proxy", 0),
            ("grpc.max_receive_message_length", -1),
            # Behind a load balancer, a new channel must make a new connection, which may lead elsewhere.
            ("grpc.use_local_subchannel_pool", 1),
            # Despite its name, this is how long an attempt to connect may take.
            ("grpc.min_reconnect_backoff_ms", silence_ms),
            # A stream has no deadline, so only pings find a server that has frozen or vanished.
            ("grpc.keepalive_time_ms", silence_ms),
            ("grpc.keepalive_timeout_ms", 2 * silence_ms),
            ("grpc.http2.ping_timeout_ms", 2 * silence_ms),
            ("grpc.http2.max_pings_without_data", 0),
        ]
        if self.credentials:
            self.channel = grpc.secure_channel(self.addresses[0], self.credentials, options)
        else:
            self.channel = grpc.insecure_channel(self.addresses[0], options)
        self.stub = FleetServiceStub(self.channel)

    def turn_to_next(self) -> None:
        self.close()
        self.addresses.rotate(-1)
        self.connect()

    def close(self) -> None:
        self.channel.close()


class Link:
    """The calls of one fleet, each repeated until the writer answers it."""

    def __init__(self, servers: Servers, fleet_id: str, token: str | None) -> None:
        self.servers = servers
        self.fleet_id = fleet_id
        self.metadata: tuple[tuple[str, str], ...] = (("x-fleet-id", quote(fleet_id, safe="")),)
        if token:
            self.metadata += (("authorization", f"Bearer {token}"),)
        self.last_tick = 0
        self.retries = 0

    @property
    def stub(self) -> FleetServiceStub:
        return self.servers.stub

    def retry(self, call: Callable[[], T], must_exist: bool = True) -> T:
        give_up_at, pause, failures = time.monotonic() + OUTAGE_TIMEOUT_S, FIRST_PAUSE_S, 0
        count = len(self.servers.addresses)
        while True:
            try:
                return call()
            except (grpc.RpcError, CallError) as error:
                failure = CallError.of(error)
            # A server that we have only just turned to may be the writer of another shard.
            is_elsewhere = must_exist and count > 1 and failures > 0 and "there is no fleet" in str(failure)
            if not (failure.code in PASSING or is_elsewhere) or time.monotonic() > give_up_at:
                raise failure
            if not failures:
                print(f"{self.fleet_id}: {failure}; trying again", file=sys.stderr)
            self.retries, failures = self.retries + 1, failures + 1
            self.close()
            self.servers.turn_to_next()
            if failures % count == 0:
                time.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, LONGEST_PAUSE_S)

    def create(self, layout: layout_pb2.Layout, agents: list[fleet_pb2.Agent]) -> None:
        request = service.CreateFleetRequest(fleet_id=self.fleet_id, layout=layout, agents=agents)
        try:
            self.retry(lambda: self.stub.CreateFleet(request, CALL_TIMEOUT_S, self.metadata))
        except CallError as error:
            # An attempt whose reply was lost may have made it.
            if error.code != grpc.StatusCode.ALREADY_EXISTS or not self.retries or self.describe().tick:
                raise

    def describe(self) -> fleet_pb2.Fleet:
        request = service.GetFleetRequest(fleet_id=self.fleet_id)
        reply: service.GetFleetResponse = self.retry(
            lambda: self.stub.GetFleet(request, CALL_TIMEOUT_S, self.metadata)
        )
        return reply.fleet

    def delete(self) -> None:
        request = service.DeleteFleetRequest(fleet_id=self.fleet_id)
        try:
            self.retry(
                lambda: self.stub.DeleteFleet(request, CALL_TIMEOUT_S, self.metadata), must_exist=False
            )
        except CallError as error:
            if error.code != grpc.StatusCode.NOT_FOUND:
                raise

    def step(self, request: service.StepRequest) -> service.StepResponse:
        """With `last_tick`, a repeated request gets the same answer and not another tick."""
        request.fleet_id, request.last_tick = self.fleet_id, self.last_tick
        reply = self.retry(lambda: self.send_or_catch_up(request))
        self.last_tick = reply.tick
        return reply

    def send_or_catch_up(self, request: service.StepRequest) -> service.StepResponse:
        try:
            return self.send(request)
        except (grpc.RpcError, CallError) as error:
            failure = CallError.of(error)
        if failure.code != grpc.StatusCode.ABORTED or self.is_taken_over():
            raise failure
        # Our first attempt still runs, or a restart has lost a tick in which nobody moved.
        request.last_tick = min(request.last_tick, self.describe().tick)
        raise CallError(grpc.StatusCode.UNAVAILABLE, str(failure))

    def is_taken_over(self) -> bool:
        return self.describe().tick > self.last_tick + 1

    def send(self, request: service.StepRequest) -> service.StepResponse:
        reply: service.StepResponse = self.stub.Step(request, CALL_TIMEOUT_S, self.metadata)
        return reply

    def close(self) -> None:
        """Unary calls hold nothing."""


class StreamLink(Link):
    """Steps on a Control stream, which keeps other controllers out, and attaches again when it breaks."""

    requests: queue.Queue[service.ControlRequest | None]
    responses: Iterator[service.ControlResponse] | None = None
    was_displaced = False

    def send(self, request: service.StepRequest) -> service.StepResponse:
        try:
            if self.responses is None:
                self.requests = queue.Queue()
                self.responses = self.stub.Control(iter(self.requests.get, None), metadata=self.metadata)
                # The server may not have noticed that our last stream broke.
                attach = service.Attach(fleet_id=self.fleet_id, take_over=self.retries > 0)
                self.ask(service.ControlRequest(attach=attach))
            return self.ask(service.ControlRequest(step=request)).step
        except grpc.RpcError as error:
            self.was_displaced = error.code() == grpc.StatusCode.ABORTED
            self.close()
            raise

    def ask(self, request: service.ControlRequest) -> service.ControlResponse:
        self.requests.put(request)
        response = next(self.responses or iter(()), None)
        if response is None:
            self.close()
            raise CallError(grpc.StatusCode.UNAVAILABLE, "the stream has ended")
        if response.HasField("rejection"):
            code = next(code for code in grpc.StatusCode if code.value[0] == response.rejection.code)
            raise CallError(code, response.rejection.message)
        return response

    def is_taken_over(self) -> bool:
        return self.was_displaced or super().is_taken_over()

    def close(self) -> None:
        if self.responses is not None:
            self.requests.put(None)
            self.responses = None
