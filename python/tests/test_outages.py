"""Servers that are killed, frozen or replaced."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import accbs
import pytest
from accbs import cell
from database import database
from floors import FREE_RUNNING, Connect, Robots, at, created, queued, refusal
from processes import PATIENCE_S, eventually
from servers import Server, reserved_address, serving
from shard import shard, writer


@pytest.mark.parametrize("streams", [False, True])
@pytest.mark.parametrize("is_free_running", [False, True])
def test_a_fleet_drives_through_kills(
    server: Server, connect: Connect, streams: bool, is_free_running: bool
) -> None:
    fleet = created(connect(server.address), FREE_RUNNING if is_free_running else None)
    if streams:
        fleet.attach()
    robots = Robots(fleet, waits_for_pushes=streams and is_free_running)
    with ThreadPoolExecutor() as pool:
        for end in (server.kill, server.stop, server.kill):
            robots.reach(3)
            retries = fleet.retries
            end()
            driving = pool.submit(robots.reach, 3)
            eventually("a failed call", lambda before=retries: fleet.retries > before)  # type: ignore[misc]
            server.start()
            driving.result(PATIENCE_S)
    assert robots.reached == list(range(1, len(robots.reached) + 1))
    assert max(queued(fleet)) <= 1 and fleet.get().controlled == streams


def test_a_watch_goes_on_after_a_kill(server: Server, connect: Connect) -> None:
    fleet = created(connect(server.address))
    updates = connect(server.address).fleet(fleet.fleet_id).watch(include_layout=True)
    assert next(updates).HasField("layout")
    server.kill()
    server.start()
    fleet.step([at("a", 3, 0)])
    update = next(update for update in updates if update.fleet.tick == 1)
    assert update.fleet.agents[0].position == cell(3, 0) and not update.HasField("layout")
    fleet.delete()
    with refusal("FLEET_DELETED"):
        all(updates)


def test_a_search_passes_dead_frozen_and_foreign_servers(
    binary: str, tmp_path: Path, server: Server, connect: Connect
) -> None:
    fleet_id = created(connect(server.address)).fleet_id
    with (
        reserved_address() as dead,
        serving(binary, tmp_path, "frozen", []) as frozen,
        serving(binary, tmp_path, "foreign", []) as foreign,
    ):
        frozen.process.send_signal(signal.SIGSTOP)
        client = connect([dead, frozen.address, foreign.address, server.address])
        assert client.fleet(fleet_id).step().tick == 1
        with refusal("UNKNOWN_FLEET"):
            connect([foreign.address, server.address]).fleet("other").get()


def test_patience_runs_out(connect: Connect) -> None:
    with reserved_address() as first, reserved_address() as second:
        fleet, began = connect(f"{first}, http://{second}", patience=0.3).fleet("hall"), time.monotonic()
        with pytest.raises(accbs.CallError, match=f"no server is the writer .{first}: .*; {second}: "):
            fleet.get()
        assert time.monotonic() - began >= 0.3 and fleet.retries > 0


def test_a_fleet_is_followed_to_a_standby_and_to_another_shard(
    binary: str, tmp_path: Path, connect: Connect
) -> None:
    with (
        database() as cluster,
        shard(binary, tmp_path, "east", [cluster.url()] * 3, "--lease=1s") as east,
        shard(binary, tmp_path, "west", [cluster.url()], "--lease=1s") as west,
    ):
        writer(west)
        fleet_id = created(connect(writer(east).address), FREE_RUNNING).fleet_id
        everyone = ",".join(server.address for server in west + east)
        fleet = connect(everyone).fleet(fleet_id)
        fleet.attach()
        robots = Robots(fleet, waits_for_pushes=True)

        # The other shard's writer lacks the fleet, which must not be taken for room to create it.
        writer(east).end(signal.SIGKILL)
        with refusal("FLEET_EXISTS"):
            created(connect(everyone))
        robots.reach(3)
        writer(east).process.send_signal(signal.SIGSTOP)
        robots.reach(3)
        move = [binary, "fleet", "move", fleet_id, "--to=west", f"--server={writer(east).address}"]
        subprocess.run(move, check=True, capture_output=True, timeout=PATIENCE_S)
        robots.reach(3)
        assert robots.reached == list(range(1, len(robots.reached) + 1))
        assert [listed.tick for listed in connect(west[0].address).list_fleets()] == [fleet.tick]
