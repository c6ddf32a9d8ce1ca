"""A database that is slow, full, absent, behind a pooler, or replaced by a replica that lags.

check_outages.py BINARY
"""

import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import grpc
from accbs.v1 import fleet_service_pb2 as service
from accbs.v1.shard_service_pb2 import MoveFleetRequest
from accbs.v1.shard_service_pb2_grpc import ShardServiceStub
from database import AS_OWNER, PASSWORD, Database, database
from load import await_steps, loaded
from manager import TIMEOUT_S, Manager, creation
from processes import eventually, free_address
from relay import COMMIT, Mishap, Relay
from shard import Server, shard, writer

# The budgets are at most 50 ms. A reply that had waited for the database would take twice this or more.
LATEST_REPLY_S = 0.5
FULL_DISK = """
    CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$;
    CREATE TRIGGER full_disk BEFORE INSERT ON accbs.states EXECUTE FUNCTION public.full_disk()
"""


class Witness:
    """A stub that notes what each Step has said, and how long that took."""

    def __init__(self, stub: Any) -> None:
        self.stub, self.said, self.slowest_s = stub, "", 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stub, name)

    def Step(self, request: service.StepRequest, timeout: float) -> Any:
        began = time.monotonic()
        try:
            reply = self.stub.Step(request, timeout=timeout)
            self.said = f"{reply.store_error} {reply.report}"
            return reply
        finally:
            self.slowest_s = max(self.slowest_s, time.monotonic() - began)


def drive_until(manager: Manager, witness: Witness, holds: Callable[[], bool]) -> None:
    def step() -> bool:
        try:
            manager.step(witness)
        except grpc.RpcError as error:
            assert error.code() == grpc.StatusCode.UNAVAILABLE, error
            witness.said = str(error.details())
        return holds()

    eventually("the server to say so, or to go on", step)


def check_troubles(binary: str, folder: Path, cluster: Database) -> None:
    """The writer answers on time, names the trouble, and afterwards goes on with no robot unconfirmed."""
    relay = Relay(cluster.address)
    with shard(binary, folder, "troubles", [cluster.url("", relay.address)] * 2) as servers:
        server, manager = writer(servers), Manager("hall", False, random.Random(1))
        manager.expects_store_errors = True
        manager.create(server.stub)
        witness = Witness(server.stub)

        def suffer(words: str, mend: Callable[[], object]) -> None:
            drive_until(manager, witness, lambda: words in witness.said)
            mend()
            moves = manager.floor.moves
            drive_until(manager, witness, lambda: manager.floor.moves > moves + 300)
            manager.verify(server.stub)

        def refuse_a_fleet_and_make_room() -> None:
            try:
                server.stub.CreateFleet(creation("other"), timeout=TIMEOUT_S)
                raise AssertionError("a fleet was created on a full disk")
            except grpc.RpcError as error:
                assert "disk is full" in str(error.details()), error
            cluster.sql("DROP FUNCTION full_disk CASCADE")

        relay.delay_s = 2 * LATEST_REPLY_S
        suffer("STORE_LATE", lambda: setattr(relay, "delay_s", 0))
        cluster.sql(FULL_DISK)
        suffer("disk is full", refuse_a_fleet_and_make_room)
        relay.passing.clear()
        suffer("not the writer", relay.passing.set)
        cluster.stop("immediate")
        suffer('not the writer of shard "troubles": the database does not answer', cluster.start)
        assert witness.slowest_s < LATEST_REPLY_S, witness.slowest_s
        assert not manager.counts["statuses that were unconfirmed"]


def check_late_database(binary: str, folder: Path, cluster: Database) -> None:
    """After a power cut of the whole site, a server may be up first."""
    with shard(binary, folder, "late", [cluster.url()]) as [server]:
        server.end(signal.SIGKILL)
        cluster.stop("fast")
        server.start()
        eventually("its complaint", lambda: server.said("the database does not answer"))
        cluster.start()
        writer([server])


def check_failed_start(binary: str, folder: Path, cluster: Database) -> None:
    """A server that cannot have its ports leaves the shard, and so the exact state in it, alone."""
    with shard(binary, folder, "ports", [cluster.url()]) as [server]:
        server.end(signal.SIGTERM)
        host, port = server.metrics_address.split(":")
        with socket.create_server((host, int(port))):
            server.start()
            assert server.process.wait(TIMEOUT_S) != 0
        assert cluster.sql("SELECT epoch FROM accbs.shards WHERE name = 'ports'") == "1"


def check_unsure_moves(binary: str, folder: Path, cluster: Database) -> None:
    """The connection breaks at a move's commit. The fleet ends up in one shard, with no robot unconfirmed."""
    relay = Relay(cluster.address)
    urls = [cluster.url("sslmode=disable", relay.address)]
    with shard(binary, folder, "north", urls) as [north], shard(binary, folder, "south", urls) as [south]:
        manager = Manager("hall", True, random.Random(1))
        manager.expects_store_errors = True
        manager.create(writer([north]).stub)
        writer([south])
        moves: list[tuple[Mishap, Server, Server, str]] = [
            ("lost answer", north, south, "south"),
            ("late request", south, north, "north"),
        ]
        with loaded([manager], [north, south]) as runners:
            for mishap, old, new, target in moves:
                relay.mishaps.append((mishap, COMMIT))
                move = ShardServiceStub(old.channel).MoveFleet
                request = MoveFleetRequest(fleet_id="hall", target_shard=target)
                try:
                    move(request, timeout=TIMEOUT_S)
                except grpc.RpcError as error:
                    assert error.code() == grpc.StatusCode.UNAVAILABLE, error
                    await_steps(runners, 5)
                assert not relay.mishaps and move(request, timeout=TIMEOUT_S).served
                listed = [each.stub.ListFleets(service.ListFleetsRequest()).fleets for each in (old, new)]
                assert [len(fleets) for fleets in listed] == [0, 1]
                await_steps(runners, 5)
        assert not manager.counts["statuses that were unconfirmed"]


def take_turns(servers: list[Server], manager: Manager) -> None:
    with loaded([manager], servers) as runners:
        for how in (signal.SIGTERM, signal.SIGKILL):
            old = writer(servers)
            old.end(how)
            old.start()
            await_steps(runners, 20)


def check_pooler(binary: str, folder: Path, cluster: Database) -> None:
    """In transaction mode, with fewer sessions than the servers have connections."""
    address, users, settings = free_address(), cluster.folder / "users", cluster.folder / "pgbouncer.ini"
    users.write_text(f'"accbs" "{PASSWORD}"\n')
    settings.write_text(
        f"[databases]\naccbs = host=127.0.0.1 port={cluster.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
        f"listen_port = {address.split(':')[1]}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = {users}\n"
        "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )
    with subprocess.Popen([*AS_OWNER, "pgbouncer", "-q", settings]) as pooler:
        try:
            with shard(binary, folder, "pooled", [cluster.url("", address)] * 2) as servers:
                manager = Manager("hall", True, random.Random(1))
                manager.create(writer(servers).stub)
                take_turns(servers, manager)
        finally:
            pooler.kill()


def check_promotion(binary: str, folder: Path, cluster: Database) -> None:
    """An asynchronous replica is warned of. Once it is promoted, no position in it is trusted."""
    with database(cluster) as replica:
        urls = [cluster.url("", f"{cluster.address},{replica.address}")] * 2
        with shard(binary, folder, "promoted", urls) as servers:
            server, manager = writer(servers), Manager("hall", False, random.Random(1))
            assert server.said("replication is asynchronous")
            manager.create(server.stub)
            eventually(
                "the replica", lambda: replica.sql("SELECT 1 FROM accbs.fleets WHERE shard = 'promoted'")
            )
            replica.stop("fast")
            with loaded([manager], servers) as runners:
                await_steps(runners, 20)
            cluster.stop("immediate")
            server.end(signal.SIGKILL)
            replica.start()
            replica.control("promote")
            server = writer(servers)
            assert server.said("may have lost what was acknowledged")
            request = service.StepRequest(fleet_id="hall")
            fleet = server.stub.GetFleet(service.GetFleetRequest(fleet_id="hall")).fleet
            for agent in fleet.agents[1:]:
                request.states.add(agent_id=agent.id, position=agent.position)
                request.events.add(set_goal={"agent_id": agent.id, "goal": fleet.agents[1].position})

            def gives_moves() -> bool:
                return any(move.source != move.target for move in server.stub.Step(request).moves)

            assert not any(gives_moves() for _ in range(10))
            request.states.add(agent_id=fleet.agents[0].id, position=fleet.agents[0].position)
            eventually("moves", gives_moves)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, database() as started:
        for check in (
            check_troubles,
            check_late_database,
            check_failed_start,
            check_unsure_moves,
            check_pooler,
            check_promotion,
        ):
            check(sys.argv[1], Path(scratch), started)
            print(f"{check.__name__}: ok", flush=True)
