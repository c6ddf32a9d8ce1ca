"""A broker, a server and a bridge as real processes on loopback, and a warehouse system that talks to them."""

import json
import os
import re
import socket
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
from accbs.v1 import fleet_service_pb2 as api
from accbs.v1.fleet_service_pb2_grpc import FleetServiceStub
from google.protobuf.json_format import ParseDict
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

FLEET = "floor"
MAP_ID = "hall"
PATIENCE_S = 120
SECRET = "only-for-this-check-0123456789"


def eventually(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline, f"still waiting for {what}"
        time.sleep(0.1)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return int(free.getsockname()[1])


def is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def subscriber(port: int, filters: Sequence[str], on_message: Callable[[str, bytes], None]) -> Client:
    """It calls back on a thread of its own, and outlasts the broker's restarts."""

    def subscribe(*_: object) -> None:
        client.subscribe([(each, 0) for each in filters])

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]
    client.on_connect = subscribe
    client.on_message = lambda _, __, message: on_message(message.topic, bytes(message.payload))
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", port)
    client.loop_start()
    return client


class Rig:
    """With `is_secure`, the bridge needs TLS and a token at the server, and mutual TLS and a password at the broker."""

    def __init__(self, binary: str, folder: Path, is_secure: bool) -> None:
        self.binary, self.folder, self.is_secure = binary, folder, is_secure
        self.ports = {name: free_port() for name in ("vehicles", "bridge", "server", "health", "metrics")}
        self.commands: dict[str, Sequence[str]] = {}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.variables = {**os.environ, **({"ACCBS_TOKEN": SECRET} if is_secure else {})}
        self.certificate, self.key = folder / "tls.crt", folder / "tls.key"

    def start(self, name: str, command: Sequence[str] | None = None) -> None:
        self.commands[name] = command or self.commands[name]
        with (self.folder / f"{name}.log").open("a") as log:
            self.processes[name] = subprocess.Popen(
                self.commands[name], env=self.variables, stdout=log, stderr=log
            )

    def kill(self, name: str) -> None:
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def start_broker(self) -> None:
        lines = ["per_listener_settings true", "set_tcp_nodelay true"]
        lines += ["user root"] if os.geteuid() == 0 else []
        lines += [f"listener {self.ports['vehicles']} 127.0.0.1", "allow_anonymous true"]
        lines += [
            f"listener {self.ports['bridge']} 127.0.0.1",
            f"allow_anonymous {str(not self.is_secure).lower()}",
        ]
        if self.is_secure:
            request = f"openssl req -x509 -nodes -newkey rsa:2048 -keyout {self.key} -out {self.certificate}"
            names = "-subj /CN=accbs -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
            subprocess.run(f"{request} {names}".split(), check=True, capture_output=True)
            passwords = self.folder / "passwords"
            subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "bridge", SECRET], check=True)
            (self.folder / "password").write_text(f"{SECRET}\r\n")
            lines += [f"password_file {passwords}", "require_certificate true", f"cafile {self.certificate}"]
            lines += [f"certfile {self.certificate}", f"keyfile {self.key}"]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.start("broker", ["mosquitto", "-c", str(self.folder / "mosquitto.conf")])
        eventually("the broker", lambda: is_open(self.ports["vehicles"]))

    def start_server(self) -> None:
        address = f"127.0.0.1:{self.ports['server']}"
        flags = [
            f"--listen={address}",
            f"--data-dir={self.folder / 'data'}",
            "--view-listen=off",
            "--metrics-listen=off",
        ]
        flags += [f"--tls-cert={self.certificate}", f"--tls-key={self.key}"] if self.is_secure else []
        self.start("server", [self.binary, "serve", *flags])
        options = [("grpc.enable_http_proxy", 0), ("grpc.max_reconnect_backoff_ms", 500)]
        if self.is_secure:
            channel = grpc.secure_channel(
                address, grpc.ssl_channel_credentials(self.certificate.read_bytes()), options
            )
        else:
            channel = grpc.insecure_channel(address, options)
        self.stub = FleetServiceStub(channel)

    def start_bridge(self, *more: str, servers: str = "") -> None:
        servers = servers or f"127.0.0.1:{self.ports['server']}"
        flags = [f"--fleet={FLEET}", f"--map-id={MAP_ID}", f"--server={servers}"]
        flags += [f"--{name}-listen=127.0.0.1:{self.ports[name]}" for name in ("health", "metrics")]
        flags += [f"--broker={'mqtts' if self.is_secure else 'mqtt'}://127.0.0.1:{self.ports['bridge']}"]
        if self.is_secure:
            flags += [f"--{flag}={self.certificate}" for flag in ("tls-ca", "broker-ca", "broker-cert")]
            flags += [
                f"--broker-key={self.key}",
                "--broker-user=bridge",
                f"--broker-password-file={self.folder}/password",
            ]
        self.start("bridge", [self.binary, "vda5050", *flags, *more])
        eventually("a healthy bridge", self.is_healthy)

    def is_healthy(self) -> bool:
        command = [self.binary, "health", f"--server=127.0.0.1:{self.ports['health']}"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    def metrics(self) -> dict[str, float]:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self.ports['metrics']}/metrics") as page:
            series = re.findall(r"^accbs_vda5050_(\S+) (\S+)$", page.read().decode(), re.MULTILINE)
        return {name: float(value) for name, value in series}

    def call(self, method: str, **fields: Any) -> Any:
        """Waits for a server that is down. Give events an id, since it may send them twice."""
        request = ParseDict({"fleet_id": FLEET, **fields}, getattr(api, f"{method}Request")())
        headers = [("authorization", f"Bearer {SECRET}")] if self.is_secure else []
        deadline = time.monotonic() + PATIENCE_S
        while True:
            try:
                return getattr(self.stub, method)(
                    request, metadata=headers, timeout=PATIENCE_S, wait_for_ready=True
                )
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE or time.monotonic() > deadline:
                    raise

    def create_fleet(self, graph: Any, vehicle_types: Sequence[Any] = ()) -> None:
        settings = {"drive_mode": "DRIVE_MODE_FREE_RUNNING"}
        self.call(
            "CreateFleet", layout={"graph": graph}, vehicle_types=list(vehicle_types), settings=settings
        )

    def await_agents(self, count: int) -> None:
        def are_there() -> bool:
            agents = self.call("GetFleet").fleet.agents
            return sum(bool(agent.vehicle_type and not agent.status.faults) for agent in agents) == count

        eventually(f"{count} agents", are_there)


@contextmanager
def rig(binary: str, is_secure: bool = False, has_server: bool = True) -> Iterator[Rig]:
    """With the broker and the server started."""
    with tempfile.TemporaryDirectory() as folder:
        made = Rig(binary, Path(folder), is_secure)
        try:
            made.start_broker()
            if has_server:
                made.start_server()
            yield made
            ended = [name for name, process in made.processes.items() if process.poll() is not None]
            assert not ended, f"{ended} ended early"
        except BaseException:
            for name in made.commands:
                print(f"--- {name}\n{made.log(name)[-3000:]}")
            raise
        finally:
            for name in reversed(list(made.processes)):
                made.kill(name)


class Warehouse:
    """Keeps two goals queued for each agent. A goal is the fields of `set_goal`."""

    def __init__(self, site: Rig, goals: dict[str, Iterator[dict[str, Any]]]) -> None:
        self.site, self.goals, self.given = site, goals, 0
        self.reached = dict.fromkeys(goals, 0)
        self.give([*goals, *goals])

    def give(self, agents: Sequence[str]) -> None:
        goals = [{"agent_id": agent, "append": True, **next(self.goals[agent])} for agent in agents]
        events = [{"event_id": str(self.given + k), "set_goal": goal} for k, goal in enumerate(goals)]
        self.given += len(events)
        while events and any(
            it.unacknowledged for it in self.site.call("ApplyEvents", events=events).event_results
        ):
            pass

    def poll(self) -> None:
        goals = self.site.call("ListReachedGoals", after_number=sum(self.reached.values())).reached_goals
        for goal in goals:
            self.reached[goal.agent_id] += 1
        self.give([goal.agent_id for goal in goals])


def read_json(path: Path) -> Any:
    """One of the standard's schemas has a trailing comma."""
    return json.loads(re.sub(r",(\s*[}\]])", r"\1", path.read_text()))
