"""Kills a loaded server at random moments, and checks that nothing acknowledged is lost and no robots collide.

    check_crashes.py BINARY ROUNDS [SEED]

It needs the generated `accbs.v1` modules on the PYTHONPATH.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import grpc
from accbs.v1 import fleet_service_pb2 as service
from accbs.v1 import fleet_service_pb2_grpc
from manager import TIMEOUT_S, Manager, creation


class Churn:
    """Creates and deletes fleets."""

    def __init__(self) -> None:
        self.present: set[str] = set()
        self.in_doubt = ""
        self.changes = 0

    def verify(self, stub: Any) -> None:
        fleets = stub.ListFleets(service.ListFleetsRequest(), timeout=TIMEOUT_S).fleets
        found = {fleet.fleet_id for fleet in fleets if fleet.fleet_id.startswith("churn")}
        assert found ^ self.present <= {self.in_doubt}, f"found {found}, and not {self.present}"
        self.present = found

    def step(self, stub: Any) -> None:
        self.in_doubt = f"churn{self.changes % 5}"
        if self.in_doubt in self.present:
            stub.DeleteFleet(service.DeleteFleetRequest(fleet_id=self.in_doubt), timeout=TIMEOUT_S)
        else:
            stub.CreateFleet(creation(self.in_doubt), timeout=TIMEOUT_S)
        self.present ^= {self.in_doubt}
        self.in_doubt, self.changes = "", self.changes + 1
        time.sleep(0.02)


@contextmanager
def doomed(command: list[str]) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
        assert process.stderr is not None
        log = process.stderr.read()
        assert process.wait() == -9 and '"level":"ERROR"' not in log, log


@contextmanager
def connected(process: subprocess.Popen[str]) -> Iterator[Any]:
    assert process.stderr is not None
    lines = (json.loads(line) for line in process.stderr)
    address = next(line["address"] for line in lines if line["message"] == "listening")
    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        yield fleet_service_pb2_grpc.FleetServiceStub(channel)


def until_killed(step: Callable[[Any], None], stub: Any) -> None:
    try:
        while True:
            step(stub)
    except grpc.RpcError as error:
        if error.code() != grpc.StatusCode.UNAVAILABLE:
            raise


def main(binary: str, rounds: int, seed: int, directory: str) -> None:
    rng = random.Random(seed)
    ports = [f"--{flag}=127.0.0.1:0" for flag in ("listen", "view-listen", "metrics-listen")]
    command = [binary, "serve", f"--data-dir={directory}", "--log-format=json", *ports]
    modes = {"lockstep": False, "free-running": True}
    managers = [Manager(name, mode, random.Random(rng.random())) for name, mode in modes.items()]
    churn = Churn()
    clients: list[Manager | Churn] = [*managers, churn]
    with doomed(command) as process, connected(process) as stub:
        for manager in managers:
            manager.create(stub)
    for number in range(rounds + 1):
        if rng.random() < 0.25:
            # One more kill, while the server starts and recovers its log.
            with doomed(command):
                time.sleep(rng.uniform(0, 0.02))
        with ThreadPoolExecutor() as threads, doomed(command) as process, connected(process) as stub:
            for client in clients:
                client.verify(stub)
            if number < rounds:
                runs = [threads.submit(until_killed, client.step, stub) for client in clients]
                time.sleep(rng.uniform(0.02, 0.8))
                process.kill()
                for run in runs:
                    run.result()
        for manager in managers:
            manager.outage()
    for manager in managers:
        counts = manager.counts + Counter(
            {"moves": manager.floor.moves, "goals reached": len(manager.listed)}
        )
        print(f"{manager.fleet_id}: {dict(counts)}")
        assert manager.listed, "no robot got anywhere"
    print(f"{rounds} rounds and {churn.changes} fleets created or deleted: nothing lost, and no collision")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]) if len(sys.argv) > 3 else 1, scratch)
