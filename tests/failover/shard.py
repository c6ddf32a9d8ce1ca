"""Servers that share a shard, as processes on loopback."""

import json
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import grpc
from accbs.v1.fleet_service_pb2_grpc import FleetServiceStub
from database import PASSWORD
from processes import PATIENCE_S, eventually
from servers import reserved_address

CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
]
# An encoded HealthCheckRequest, and an encoded HealthCheckResponse.
WRITER_OR_STANDBY, SERVING = b"\x0a\x11writer-or-standby", b"\x08\x01"


class Server:
    def __init__(self, binary: str, log: Path, flags: Sequence[str], variables: Mapping[str, str]) -> None:
        self.log, self.variables, self.ports = log, variables, ExitStack()
        self.address, self.metrics_address = (self.ports.enter_context(reserved_address()) for _ in range(2))
        listeners = [
            f"--listen={self.address}",
            f"--metrics-listen={self.metrics_address}",
            "--view-listen=off",
        ]
        self.command = [binary, "serve", *listeners, "--log-format=json", *flags]
        self.channel = grpc.insecure_channel(self.address, CHANNEL_OPTIONS)
        self.stub: Any = FleetServiceStub(self.channel)
        self.start()

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, env=self.variables, stderr=log)

    def end(self, how: signal.Signals) -> None:
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE_S)
        assert status == (0 if how == signal.SIGTERM else -how), status

    def is_healthy(self, request: bytes = b"") -> bool:
        with suppress(grpc.RpcError):
            check: Any = self.channel.unary_unary("/grpc.health.v1.Health/Check")
            return bool(check(request, timeout=0.5) == SERVING)
        return False

    def await_ready(self) -> None:
        eventually("a writer or a standby", lambda: self.is_healthy(WRITER_OR_STANDBY))

    def said(self, words: str) -> list[Any]:
        lines = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if words in line]


def writer(servers: Sequence[Server]) -> Server:
    return eventually("a writer", lambda: next((server for server in servers if server.is_healthy()), None))


@contextmanager
def shard(
    binary: str,
    folder: Path,
    name: str,
    urls: Sequence[str],
    *flags: str,
    variables: Mapping[str, str] | None = None,
) -> Iterator[list[Server]]:
    """One server for each URL. None may log the password, or a failed safety check."""
    variables = {"ACCBS_STORE_PASSWORD": PASSWORD} if variables is None else variables
    servers = []
    try:
        for number, url in enumerate(urls):
            own = [f"--store-url={url}", f"--shard={name}"] if url else []
            servers.append(Server(binary, folder / f"{name}-{number}.log", [*own, *flags], variables))
        for server in servers:
            server.await_ready()
        yield servers
        for server in servers:
            log = server.log.read_text()
            assert not any(words in log for words in (PASSWORD, "safety check", "panicked")), server.log
    except BaseException:
        for server in servers:
            print(f"--- {server.log.name}\n{server.log.read_text()[-3000:]}")
        raise
    finally:
        for server in servers:
            server.process.kill()
            server.process.wait()
            server.channel.close()
            server.ports.close()
