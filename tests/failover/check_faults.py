"""Seeded faults under load: nothing acknowledged is lost, no two servers both acknowledge, and no robots touch.

check_faults.py BINARY ROUNDS [SEED]
"""

import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from accbs.v1 import fleet_pb2, tick_pb2
from accbs.v1 import fleet_service_pb2 as service
from check_crashes import Churn
from database import Database, database
from load import Runner, await_steps, loaded
from manager import TIMEOUT_S, Manager, creation, location
from processes import eventually
from relay import COMMIT, TICK, Mishap, Relay
from shard import Server, shard, writer

LEASE_S = 2
# Then the fleets are replaced, before their logs forget anything.
ROUNDS_PER_FLEET = 20


class Patient(Manager):
    """Its robots drive on whenever it loses its server, and some are slow to report afterwards."""

    expects_store_errors = True

    def verify(self, stub: Any) -> None:
        super().verify(stub)
        self.outage()


class PatientChurn(Churn):
    """A change whose call has failed may take effect later, so it is repeated until it is known to have."""

    def verify(self, stub: Any) -> None:
        present = self.present
        super().verify(stub)
        self.present = present

    def step(self, stub: Any) -> None:
        fleets = stub.ListFleets(service.ListFleetsRequest(), timeout=TIMEOUT_S).fleets
        is_there = any(fleet.fleet_id == self.in_doubt for fleet in fleets)
        if self.in_doubt and is_there != (self.in_doubt in self.present):
            self.present ^= {self.in_doubt}
            self.in_doubt, self.changes = "", self.changes + 1
        try:
            super().step(stub)
        except Exception as error:
            if not any(words in str(error) for words in ("already exists", "there is no fleet")):
                raise


@dataclass
class Acknowledgement:
    event: tick_pb2.Event
    server: Server
    sent_at: float
    answered_at: float


class Probe:
    """Asks one server, whatever its role, to acknowledge new events."""

    def __init__(self, server: Server, acknowledged: list[Acknowledgement]) -> None:
        self.server, self.acknowledged = server, acknowledged

    def verify(self, stub: Any) -> None:
        """That is done for all servers together."""

    def step(self, stub: Any) -> None:
        event = tick_pb2.Event(
            event_id=f"{self.server.address} {time.time_ns()}", resume_agent={"agent_id": "a"}
        )
        request, sent_at = service.ApplyEventsRequest(fleet_id="probe", events=[event]), time.time()
        if not stub.ApplyEvents(request, timeout=TIMEOUT_S).event_results[0].unacknowledged:
            self.acknowledged.append(Acknowledgement(event, self.server, sent_at, time.time()))


def check_one_history(acknowledged: list[Acknowledgement], servers: list[Server]) -> None:
    """The last writer has every event, and no server acknowledged one that was sent after its successor's first."""
    request = service.ApplyEventsRequest(fleet_id="probe", events=[each.event for each in acknowledged])
    results = writer(servers).stub.ApplyEvents(request, timeout=TIMEOUT_S).event_results
    assert results and all(result.outcome == tick_pb2.EVENT_OUTCOME_ALREADY_APPLIED for result in results)

    terms = {
        server: [(datetime.fromisoformat(line["timestamp"]).timestamp(), line["epoch"]) for line in lines]
        for server in servers
        if (lines := server.said("serving as the writer"))
    }
    epochs = [epoch for own in terms.values() for _, epoch in own]
    assert len(epochs) == len(set(epochs)), f"two servers had one epoch: {epochs}"
    first_answer: dict[int, float] = {}
    last_request: dict[int, float] = {}
    for each in acknowledged:
        epoch = max(epoch for began, epoch in terms[each.server] if began <= each.answered_at)
        first_answer.setdefault(epoch, each.answered_at)
        last_request[epoch] = each.sent_at
    for epoch, sent_at in last_request.items():
        assert all(sent_at < at for later, at in first_answer.items() if later > epoch), (
            f"epoch {epoch} went on"
        )


class Faults:
    def __init__(self, rng: random.Random, cluster: Database, relays: dict[Server, Relay]) -> None:
        self.rng, self.cluster, self.relays = rng, cluster, relays
        self.all: dict[str, Callable[[Server], None]] = {
            "kill": lambda server: self.restart(server, signal.SIGKILL),
            "planned stop": lambda server: self.restart(server, signal.SIGTERM),
            "kill of all": self.kill_all,
            "freeze": self.freeze,
            "cut connections": self.cut,
            "silent network": self.silence,
            "lost answers": lambda server: self.spoil(server, "lost answer"),
            "late requests": lambda server: self.spoil(server, "late request"),
            "database restart": lambda _: self.restart_database("fast"),
            "database crash": lambda _: self.restart_database("immediate"),
        }

    def pause(self) -> None:
        """A lease may or may not outlast it."""
        time.sleep(self.rng.uniform(0.1, 2 * LEASE_S))

    def restart(self, server: Server, how: signal.Signals) -> None:
        server.end(how)
        server.start()

    def kill_all(self, _: Server) -> None:
        for server in self.relays:
            self.restart(server, signal.SIGKILL)

    def freeze(self, server: Server) -> None:
        server.process.send_signal(signal.SIGSTOP)
        self.pause()
        server.process.send_signal(signal.SIGCONT)

    def cut(self, server: Server) -> None:
        for _ in range(5):
            self.relays[server].cut()
            time.sleep(self.rng.uniform(0, 0.4))

    def silence(self, server: Server) -> None:
        self.relays[server].passing.clear()
        self.pause()
        self.relays[server].passing.set()

    def spoil(self, server: Server, mishap: Mishap) -> None:
        relay = self.relays[server]
        relay.mishaps.extend((mishap, request) for request in (TICK, COMMIT, TICK, COMMIT))
        eventually("the mishaps", lambda: not relay.mishaps or not server.is_healthy())
        relay.mishaps.clear()

    def restart_database(self, mode: str) -> None:
        self.cluster.stop(mode)
        self.pause()
        self.cluster.start()


def play(names: list[str], faults: Faults, servers: list[Server], churn: Churn) -> Counter[str]:
    stub, rng = writer(servers).stub, faults.rng
    modes = {"lockstep": False, "free-running": True}
    managers = [Patient(name, mode, random.Random(rng.random())) for name, mode in modes.items()]
    for manager in managers:
        manager.create(stub)
    stub.CreateFleet(creation("probe", agents=[fleet_pb2.Agent(id="a", position=location((0, 0)))]))
    acknowledged: list[Acknowledgement] = []
    probes = [Runner(Probe(server, acknowledged), [server]) for server in servers]
    with loaded([*managers, churn], servers) as runners:
        for probe in probes:
            probe.start()
        for name in names:
            faults.all[name](writer(servers))
            for server in servers:
                server.await_ready()
            await_steps(runners, rng.randrange(5, 30))
    for probe in probes:
        probe.is_wanted = False
        probe.join()
        probe.check()
    check_one_history(acknowledged, servers)
    counts, stub = Counter({"acknowledged probes": len(acknowledged)}), writer(servers).stub
    for manager in managers:
        manager.verify(stub)
        assert manager.listed, "no robot got anywhere"
        counts += manager.counts + Counter(
            {"moves": manager.floor.moves, "goals reached": len(manager.listed)}
        )
    for fleet_id in (*modes, "probe"):
        stub.DeleteFleet(service.DeleteFleetRequest(fleet_id=fleet_id), timeout=TIMEOUT_S)
    return counts


def main(binary: str, rounds: int, seed: int, folder: Path) -> None:
    rng, churn, counts = random.Random(seed), PatientChurn(), Counter[str]()
    with database() as cluster:
        relays = [Relay(cluster.address) for _ in range(3)]
        urls = [cluster.url("sslmode=disable", relay.address) for relay in relays]
        with shard(binary, folder, "faults", urls, f"--lease={LEASE_S}s") as servers:
            faults = Faults(rng, cluster, dict(zip(servers, relays, strict=True)))
            # Each kind comes as often as any other.
            names = [name for _ in range(rounds) for name in rng.sample(list(faults.all), len(faults.all))][
                :rounds
            ]
            for first in range(0, rounds, ROUNDS_PER_FLEET):
                counts += play(names[first : first + ROUNDS_PER_FLEET], faults, servers, churn)
                print(f"{min(rounds, first + ROUNDS_PER_FLEET)} rounds: {dict(counts)}", flush=True)
            takeovers = sum(len(server.said("serving as the writer")) for server in servers) - 1
    mishaps = sum((relay.befallen for relay in relays), Counter[str]())
    assert all(mishaps[name[:-1]] for name in ("lost answers", "late requests") if name in names), mishaps
    print(f"requests that were spoilt: {dict(mishaps)}")
    print(
        f"faults: {dict(Counter(names))}\nload: {dict(counts)}, and {churn.changes} fleets created or deleted"
    )
    print(f"{rounds} rounds and {takeovers} takeovers: nothing lost, one writer at a time, and no collision")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]) if len(sys.argv) > 3 else 1, Path(scratch))
