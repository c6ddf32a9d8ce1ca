"""Two servers behind nginx serve 20 fleets, while one is killed and restarted, and a fleet is moved.

check_sharding.py BINARY
"""

import json
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import accbs
import grpc
from accbs.v1 import fleet_service_pb2 as service
from accbs.v1.fleet_service_pb2_grpc import FleetServiceStub
from processes import DEPLOY, PATIENCE_S, eventually
from proxy import Proxy, proxying
from servers import Server, client, serving, write_credentials
from wms import Warehouse

# Some of the ids need encoding.
FLEET_IDS = [f"hall-{n}" for n in range(16)] + [f"Süd/{n} %" for n in range(4)]
MOVE_TIME_S = 0.1
SIM_STEPS = 150


class Site:
    def __init__(self, binary: str, folder: Path, proxy: Proxy, replicas: Sequence[Server]) -> None:
        self.binary, self.folder, self.proxy, self.replicas = binary, folder, proxy, replicas
        self.token = (folder / "wms.token").read_text().strip()
        self.bearer = ("authorization", f"Bearer {self.token}")
        self.client = accbs.Client(proxy.address, token=self.token, tls=accbs.Tls(ca=folder / "ca.pem"))

    def get_fleet(self, fleet_id: str, headers: Sequence[tuple[str, str]]) -> Any:
        """One finished call through the proxy, with just these headers."""
        credentials = grpc.ssl_channel_credentials((self.folder / "ca.pem").read_bytes())
        with grpc.secure_channel(self.proxy.address, credentials, [("grpc.enable_http_proxy", 0)]) as channel:
            request = service.GetFleetRequest(fleet_id=fleet_id)
            call = FleetServiceStub(channel).GetFleet.future(request, PATIENCE_S, headers)
            call.exception()
            return call

    def ask(self, fleet_id: str) -> tuple[grpc.StatusCode, str]:
        """The status of one GetFleet through the proxy, and the replica that answered."""
        call = self.get_fleet(fleet_id, [("x-fleet-id", quote(fleet_id, safe="")), self.bearer])
        return call.code(), dict([*call.initial_metadata(), *call.trailing_metadata()]).get("x-replica", "")

    def fleets_on(self, replica: Server) -> set[str]:
        with accbs.Client(replica.address, token=self.token) as direct:
            return {fleet.fleet_id for fleet in direct.list_fleets()}

    def run(self, *arguments: str) -> None:
        subprocess.run([self.binary, *arguments], cwd=self.folder, check=True, timeout=PATIENCE_S)


class Floor:
    """The example's warehouse on a thread. It fails on a collision."""

    def __init__(
        self, fleet: accbs.FleetClient, streams: bool, pool: ThreadPoolExecutor, stop: threading.Event
    ) -> None:
        self.fleet, self.streams, self.warehouse = fleet, streams, Warehouse(fleet, robots=6)
        if streams:
            fleet.attach()
        self.run: Future[None] = pool.submit(self.drive, stop)

    def drive(self, stop: threading.Event) -> None:
        while not stop.wait(MOVE_TIME_S):
            self.warehouse.tick()
        self.fleet.close()


def await_all(floors: Sequence[Floor], what: str, holds: Callable[[Floor], bool]) -> None:
    def all_hold() -> bool:
        for floor in floors:
            assert not floor.run.done(), f"{floor.fleet.fleet_id}: {floor.run.exception()}"
        return all(map(holds, floors))

    eventually(what, all_hold)


def await_picks(floors: Sequence[Floor]) -> None:
    """More than were under way, so new goals must have been taken and reached."""
    before = {floor: floor.warehouse.picks for floor in floors}
    await_all(floors, "picks", lambda floor: floor.warehouse.picks >= before[floor] + 12)


def check_refusals(site: Site) -> None:
    header, token = ("x-fleet-id", FLEET_IDS[0]), site.bearer
    cases = [
        ((token,), grpc.StatusCode.INVALID_ARGUMENT, "the proxy routes by the x-fleet-id header"),
        ((("x-fleet-id", "other"), token), grpc.StatusCode.INVALID_ARGUMENT, "for this fleet be"),
        ((header,), grpc.StatusCode.UNAUTHENTICATED, "needs a token"),
    ]
    for metadata, code, words in cases:
        call = site.get_fleet(FLEET_IDS[0], metadata)
        assert call.code() == code and words in call.details(), (call.code(), call.details())


@contextmanager
def simulating(site: Site, replica: Server, mode: str) -> Iterator[None]:
    """A run on this replica, which must outlast what the block does to it."""
    fleet_id = next(id for id in (f"{mode}-{n}" for n in range(99)) if site.ask(id)[1] == replica.name)
    command = [
        site.binary,
        "sim",
        f"--server={site.proxy.address}",
        "--tls-ca=ca.pem",
        "--token-file=wms.token",
    ]
    command += [f"--fleet-id={fleet_id}", f"--map={DEPLOY / 'compose/floor.map'}", f"--asynchronous={mode}"]
    command += [
        "--agents=10",
        "--lifelong",
        f"--steps={SIM_STEPS}",
        "--pace=100ms",
        "--budget=20ms",
        "--json",
    ]
    with client(command, site.folder) as process:
        eventually("the simulator", lambda: site.ask(fleet_id)[0] == grpc.StatusCode.OK)
        yield
        summary = json.loads(process.communicate(timeout=PATIENCE_S)[0])
        assert process.returncode == 0 and summary["goals_reached"] > 10, summary


def check_kill(site: Site, floors: Sequence[Floor]) -> None:
    victim, survivor = site.replicas
    lost, kept = ([f for f in floors if site.ask(f.fleet.fleet_id)[1] == r.name] for r in site.replicas)
    for replica, group in ((victim, lost), (survivor, kept)):
        assert site.fleets_on(replica) == {floor.fleet.fleet_id for floor in group}
        assert {floor.streams for floor in group} == {False, True}

    with simulating(site, victim, "lockstep"), simulating(site, victim, "free-running"):
        await_picks(floors)
        before = site.fleets_on(victim)
        assert len(before) == len(lost) + 2, "a simulator has ended before the kill"
        victim.kill()
        await_all(lost, "failed calls", lambda floor: floor.fleet.retries > 0)
        ticks = [floor.fleet.tick for floor in lost]
        await_picks(kept)
        assert [floor.fleet.tick for floor in lost] == ticks
        assert {site.ask(floor.fleet.fleet_id)[0] for floor in lost} == {grpc.StatusCode.UNAVAILABLE}
        assert site.fleets_on(survivor) == {floor.fleet.fleet_id for floor in kept}

        victim.start()
        await_picks(lost)
        assert all(floor.fleet.tick > tick for floor, tick in zip(lost, ticks))
    assert [floor.fleet.retries for floor in kept] == [0] * len(kept)
    print(f"{len(kept)} fleets were untouched, and {len(lost)} and two simulators resumed")


def check_move(site: Site, floors: Sequence[Floor]) -> None:
    """Follows docs/sharding.md."""
    source, target = site.replicas
    fleet_id = min(site.fleets_on(source) & set(FLEET_IDS[:16]))
    source.stop()
    site.run("backup", "moved.db", "--data-dir", source.name, "--fleet", fleet_id)
    target.stop()
    site.run("restore", "moved.db", "--data-dir", target.name, "--fleet", fleet_id)
    target.start()
    site.proxy.pin({fleet_id: target.name})
    source.start()
    site.run("fleet", "delete", fleet_id, "--server", source.address, "--token-file", "wms.token")
    await_picks(floors)
    assert site.ask(fleet_id) == (grpc.StatusCode.OK, target.name)
    assert sorted([*site.fleets_on(source), *site.fleets_on(target)]) == sorted(FLEET_IDS)


def main(binary: str) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        write_credentials(folder)
        flags = ["--require-fleet-header", "--tokens-file=tokens.toml"]
        replicas = [stack.enter_context(serving(binary, folder, f"replica-{n}", flags)) for n in range(2)]
        proxy = stack.enter_context(proxying(folder, [replica.address for replica in replicas]))
        site, stop = Site(binary, folder, proxy, replicas), threading.Event()
        pool = stack.enter_context(ThreadPoolExecutor(len(FLEET_IDS)))
        stack.callback(stop.set)
        stack.enter_context(site.client)
        floors = [Floor(site.client.fleet(id), n % 2 == 1, pool, stop) for n, id in enumerate(FLEET_IDS)]
        check_refusals(site)
        check_kill(site, floors)
        check_move(site, floors)
        stop.set()
        for floor in floors:
            floor.run.result()
    print("sharding: ok")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()))
