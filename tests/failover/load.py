"""Clients that keep running on threads of their own, and turn to the next server after each failure."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import grpc
from processes import eventually
from shard import Server

# Shorter than a lease, so that a client leaves a frozen server and also comes back to it.
CALL_TIMEOUT_S = 1.5
PAUSE_S = 0.02
PASSING = {grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED}


class Client(Protocol):
    def verify(self, stub: Any) -> None: ...

    def step(self, stub: Any) -> None: ...


class Hasty:
    """A stub whose calls all have the short timeout."""

    def __init__(self, stub: Any) -> None:
        self.stub = stub

    def __getattr__(self, name: str) -> Any:
        return lambda request, timeout: getattr(self.stub, name)(
            request, timeout=min(timeout, CALL_TIMEOUT_S)
        )


class Runner(threading.Thread):
    def __init__(self, client: Client, servers: Sequence[Server]) -> None:
        super().__init__(daemon=True)
        self.client, self.servers = client, servers
        self.steps = 0
        self.is_wanted = True
        self.failure: BaseException | None = None

    def run(self) -> None:
        try:
            while self.is_wanted:
                for server in self.servers:
                    self.use(Hasty(server.stub))
                time.sleep(PAUSE_S)
        except (AssertionError, grpc.RpcError) as failure:
            self.failure = failure

    def use(self, stub: Any) -> None:
        try:
            self.client.verify(stub)
            while self.is_wanted:
                self.client.step(stub)
                self.steps += 1
                time.sleep(PAUSE_S)
        except grpc.RpcError as error:
            # A call that was given up on may still run, and the fleet may be in another shard.
            is_elsewhere = any(
                words in str(error.details()) for words in ("is in progress", "there is no fleet")
            )
            if error.code() not in PASSING and not is_elsewhere:
                raise

    def check(self) -> None:
        if self.failure:
            raise self.failure
        assert self.is_alive() or not self.is_wanted


def await_steps(runners: Sequence[Runner], count: int) -> None:
    targets = [runner.steps + count for runner in runners]

    def has_got_there() -> bool:
        for runner in runners:
            runner.check()
        return all(runner.steps >= target for runner, target in zip(runners, targets, strict=True))

    eventually("the clients to go on", has_got_there)


@contextmanager
def loaded(clients: Sequence[Client], servers: Sequence[Server]) -> Iterator[list[Runner]]:
    runners = [Runner(client, servers) for client in clients]
    for runner in runners:
        runner.start()
    try:
        await_steps(runners, 5)
        yield runners
        await_steps(runners, 5)
    finally:
        for runner in runners:
            runner.is_wanted = False
        for runner in runners:
            runner.join()
    for runner in runners:
        runner.check()
