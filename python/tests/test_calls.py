"""Each call against a sound server, and what a client refuses."""

import asyncio
import math
import pickle
import re
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import accbs
import grpc
import pytest
from accbs import cell, v1
from floors import FREE_RUNNING, LAYOUT, Connect, at, created, goal, queued, refusal
from processes import PATIENCE_S, ROOT, eventually
from servers import Server, serving, write_credentials


def test_both_clients_have_the_same_calls() -> None:
    def public(kind: type) -> set[str]:
        return {name for name in vars(kind) if not name.startswith("_")}

    assert public(accbs.FleetClient) == public(accbs.AsyncFleetClient) > {"step", "tick"}
    assert public(accbs.Client) == public(accbs.AsyncClient)


def test_the_readmes_programs_run(server: Server) -> None:
    blocks = re.findall(r"```python\n(import .*?)```", (ROOT / "python/README.md").read_text(), re.DOTALL)
    assert len(blocks) == 2
    for block in blocks:
        command = [sys.executable, "-X", "dev", "-c", block.replace("127.0.0.1:50051", server.address)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
        assert done.stdout.startswith("arrived") and done.returncode == 0, done
        assert "Traceback" not in done.stderr and "Warning" not in done.stderr, done.stderr


def test_a_fleets_life(connect: Connect, server: Server) -> None:
    client = connect(server.address)
    fleet = created(client)
    assert [listed.fleet_id for listed in client.list_fleets()] == [fleet.fleet_id]
    event = goal("a", 1, 0)
    event.set_goal.actions.add(action_type="pick")
    reply = fleet.step(events=[event], budget=0.25, preview=True, preview_length=0, elapsed=1)
    assert (reply.tick, fleet.tick, event.event_id) == (1, 1, "")
    assert reply.report.budget.ToMilliseconds() == 250 and [p.path for p in reply.previews] == [[]]

    actions = eventually(
        "the pick", lambda: [a for m in fleet.step([at("a", 1, 0)]).moves for a in m.goal_actions]
    )
    end = v1.EndAction(agent_id="a", action_id=actions[0].action_id, outcome=v1.ACTION_OUTCOME_FINISHED)
    fleet.apply_events([v1.Event(end_action=end)])
    eventually("the goal", lambda: fleet.step([at("a", 1, 0)]).reached_goals)
    assert [result.action_type for result in fleet.list_action_results()] == ["pick"]
    assert [reached.agent_id for reached in fleet.list_reached_goals()] == ["a"]
    assert fleet.list_reached_goals(1) == [] and fleet.list_action_results(1) == []

    fleet.delete()
    assert client.list_fleets() == []
    with refusal("UNKNOWN_FLEET"):
        fleet.delete()
    assert created(client).step().tick == 1 and fleet.retries == 0


def test_pages_are_joined_and_types_are_added(connect: Connect, server: Server) -> None:
    names = [f"{number:0100}" for number in range(4000)]
    vertices = [v1.Vertex(name=name, x=x) for x, name in enumerate(names)]
    edges = [v1.Edge(source=source, target=target) for source, target in pairwise(names)]
    fleet = connect(server.address).fleet("line")
    fleet.create(v1.Layout(graph=v1.Graph(vertices=vertices, edges=edges)))
    roadmap = fleet.get_roadmap()
    assert roadmap.ByteSize() > 1.5 * 2**20 and not roadmap.next_page_token
    assert [vertex.location.name for vertex in roadmap.vertices] == names and len(roadmap.edges) == len(edges)

    fleet = connect(server.address).fleet("yard")
    fleet.create(v1.Layout(grid=LAYOUT.grid, cell_size=1))
    cart = v1.VehicleType(name="cart", radius=0.3, max_speed=1, acceleration=1, turn_rate=1)
    assert [added.name for added in fleet.add_vehicle_types([cart]).vehicle_types] == ["cart"]


@pytest.mark.parametrize("streams", [False, True])
def test_a_refusal_names_its_cause_and_is_not_repeated(
    connect: Connect, server: Server, streams: bool
) -> None:
    client = connect(server.address)
    fleet = created(client)
    if streams:
        fleet.attach()
    with refusal("UNKNOWN_AGENT") as caught:
        fleet.step(events=[goal("a", 1, 0), goal("nobody", 1, 0)])
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.code == grpc.StatusCode.NOT_FOUND and str(error).startswith("NOT_FOUND: events[1]")
    assert error.metadata["agent_id"] == "nobody"
    assert fleet.step().tick == 1 and queued(fleet) == [0, 0]
    with refusal("FLEET_EXISTS"):
        fleet.create(LAYOUT)
    client.fleet("second").create(LAYOUT)
    with refusal("LIMIT_REACHED"):
        client.fleet("third").create(LAYOUT)
    assert fleet.retries == client.fleet("third").retries == 0


def test_a_new_client_goes_on_with_an_old_fleet(connect: Connect, server: Server) -> None:
    first = connect(server.address)
    fleet = created(first)
    fleet.attach()
    fleet.step(events=[goal("a", 1, 0)])
    eventually("the goal", lambda: fleet.step([at("a", 1, 0)]).reached_goals)
    first.close()
    reply = connect(server.address).fleet(fleet.fleet_id).step()
    assert reply.tick == fleet.tick + 1 and not reply.reached_goals


def test_a_second_unary_controller_stops_the_first(connect: Connect, server: Server) -> None:
    first = created(connect(server.address))
    connect(server.address).fleet(first.fleet_id).step([at("a", 1, 0)])
    for _ in range(2):
        with refusal("STALE_TICK"):
            first.step()
    first.attach()
    first.detach()
    assert first.step().tick == 2


def test_a_controller_that_was_taken_over_stays_out(connect: Connect, server: Server) -> None:
    first = created(connect(server.address))
    second = connect(server.address).fleet(first.fleet_id)
    first.attach()
    with refusal("FLEET_CONTROLLED"):
        second.attach()
    second.attach(take_over=True)
    for _ in range(2):
        with refusal("TAKEN_OVER"):
            first.step()
    assert second.step().tick == 1
    first.attach(take_over=True)
    assert first.step().tick == 2


def test_a_controller_stays_out_if_the_news_of_a_takeover_is_lost(
    connect: Connect, server: Server, monkeypatch: pytest.MonkeyPatch
) -> None:
    first = created(connect(server.address))
    second = connect(server.address).fleet(first.fleet_id)
    first.attach()
    second.attach(take_over=True)

    async def lose_status(*_: object) -> None:
        monkeypatch.undo()
        raise accbs.CallError(grpc.StatusCode.INTERNAL, "Internal error from Core")

    monkeypatch.setattr("accbs._control.Control.ask", lose_status)
    with refusal("TAKEN_OVER"):
        first.step()
    assert second.step().tick == 1


def test_closing_ends_a_wait_and_one_driver_excludes_another(connect: Connect, server: Server) -> None:
    client = connect(server.address)
    fleet = created(client, FREE_RUNNING)
    with pytest.raises(RuntimeError, match="only after attach"):
        fleet.next_push(0)
    fleet.attach()
    assert fleet.next_push(0) and fleet.next_push(0.05) is None

    def wait() -> None:
        while True:
            with suppress(RuntimeError):
                fleet.next_push()

    def is_excluded() -> bool:
        with suppress(RuntimeError):
            fleet.next_push(0)
            return False
        return True

    updates = fleet.watch()
    next(updates)
    with ThreadPoolExecutor() as pool:
        waits: list[Future[Any]] = [pool.submit(wait), pool.submit(lambda: all(updates))]
        try:
            eventually("the other thread", is_excluded)
            assert fleet.apply_events([v1.Event(hold_agent=v1.HoldAgent(agent_id="a"))]).event_results
        finally:
            client.close()
        assert [str(each.exception(PATIENCE_S)) for each in waits] == ["CANCELLED: the client is closed"] * 2


def test_a_cancelled_call_leaves_the_fleet_usable(loop: asyncio.AbstractEventLoop, server: Server) -> None:
    async def cancel(call: Any, seconds: float) -> None:
        task = asyncio.ensure_future(call)
        await asyncio.sleep(seconds)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()

    async def drive() -> None:
        async with accbs.AsyncClient(server.address) as client:
            fleet = client.fleet("hall")
            await fleet.create(LAYOUT, [v1.Agent(id="a", position=cell(0, 0))], settings=FREE_RUNNING)
            for change in (fleet.detach, fleet.attach):
                await change()
                before = (await fleet.step()).tick
                server.process.send_signal(signal.SIGSTOP)
                await cancel(fleet.step([at("a", 1, 0)]), 0.1)
                server.process.send_signal(signal.SIGCONT)
                assert (await fleet.step([at("a", 2, 0)])).tick > before
                assert (await fleet.get()).agents[0].position == cell(2, 0)
            while await fleet.next_push(0.1):
                pass
            await cancel(fleet.next_push(), 0.05)
            await fleet.apply_events([goal("a", 3, 0)])
            while (push := await fleet.next_push(PATIENCE_S / 2)) and not push.releases:
                pass
            assert push and push.releases[0].vertices[-1] == cell(3, 0)

    asyncio.run_coroutine_threadsafe(drive(), loop).result(PATIENCE_S)


def test_tls_and_tokens(connect: Connect, binary: str, tmp_path: Path) -> None:
    write_credentials(tmp_path)
    flags = "--tls-cert server.pem --tls-key server.key --tls-client-ca ca.pem --tokens-file tokens.toml"
    tls = accbs.Tls(ca=tmp_path / "ca.pem", cert=tmp_path / "client.pem", key=tmp_path / "client.key")
    with serving(binary, tmp_path, "data", [*flags.split(), "--require-fleet-header"]) as server:
        fleet = created(connect(server.address, tls=tls, token=(tmp_path / "wms.token").read_text()))
        fleet.attach()
        assert fleet.step().tick == 1
        for servers in (server.address, [server.address] * 2):
            with refusal("INVALID_TOKEN"):
                connect(servers, tls=tls, token="not-the-servers-token").fleet("hall").attach()
        with pytest.raises(accbs.CallError, match="UNAVAILABLE.*(?i:certificate)"):
            connect(f"https://{server.address}", patience=0).list_fleets()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"servers": "localhost"}, "is not HOST:PORT"),
        ({"servers": "127.0.0.1:1,"}, "is not HOST:PORT"),
        ({"servers": "127.0.0.1:99999"}, "is not HOST:PORT"),
        ({"servers": "grpc://127.0.0.1:1"}, "is not HOST:PORT"),
        ({"servers": []}, "no server"),
        ({"servers": "http://127.0.0.1:1,https://127.0.0.1:2"}, "cannot go with TLS"),
        ({"token": "two\nlines"}, "not printable ASCII"),
        ({"timeout": 0}, "above 0"),
        ({"patience": math.nan}, "at least 0"),
        ({"tls": accbs.Tls(ca=__file__)}, "is not a PEM file"),
    ],
)
def test_bad_arguments_are_named(arguments: dict[str, Any], words: str) -> None:
    with pytest.raises(ValueError, match=words):
        accbs.Client(**{"servers": "127.0.0.1:1", **arguments})
