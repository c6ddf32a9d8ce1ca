"""Times how long 500 robots go without moves when their writer is killed, frozen or stopped, at default settings.

check_takeover.py BINARY REPEATS
"""

import random
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

import grpc
from accbs.v1 import fleet_pb2, layout_pb2, tick_pb2
from accbs.v1 import fleet_service_pb2 as service
from database import database
from manager import TIMEOUT_S, cell_of, location
from processes import PATIENCE_S
from shard import Server, shard, writer

ROBOTS = 500
ROWS = ["".join("@" if y % 3 == 1 and x % 8 > 1 else "." for x in range(66)) for y in range(63)]
CELLS = [(x, y) for y, row in enumerate(ROWS) for x, mark in enumerate(row) if mark == "."]
LIMITS_S = {signal.SIGKILL: 5, signal.SIGSTOP: 5, signal.SIGTERM: 1}


class Floor:
    """In lockstep. In each tick a tenth of the robots that have a move are still on it."""

    def __init__(self, server: Server) -> None:
        self.rng = random.Random(1)
        self.positions = {f"r{number}": at for number, at in enumerate(self.rng.sample(CELLS, ROBOTS))}
        self.idle, self.moving = set(self.positions), set[str]()
        self.tick = 0
        agents = [fleet_pb2.Agent(id=name, position=location(at)) for name, at in self.positions.items()]
        layout = layout_pb2.Layout(grid=layout_pb2.Grid(rows=ROWS))
        server.stub.CreateFleet(service.CreateFleetRequest(fleet_id="hall", layout=layout, agents=agents))

    def step(self, server: Server) -> tuple[int, int]:
        """Returns how many robots got a move, and how many are unconfirmed."""
        request = service.StepRequest(fleet_id="hall", last_tick=self.tick)
        for name, at in self.positions.items():
            if name not in self.moving:
                request.states.add(agent_id=name, position=location(at))
        for name in sorted(self.idle):
            request.events.add(
                set_goal=tick_pb2.SetGoal(agent_id=name, goal=location(self.rng.choice(CELLS)))
            )
        give_up_at = time.monotonic() + PATIENCE_S
        while True:
            try:
                reply = server.stub.Step(request, timeout=TIMEOUT_S)
                break
            except grpc.RpcError as error:
                assert error.code() == grpc.StatusCode.UNAVAILABLE and time.monotonic() < give_up_at, error
                time.sleep(0.02)
        self.tick, self.idle = reply.tick, {goal.agent_id for goal in reply.reached_goals}
        moves = {move.agent_id: cell_of(move.target) for move in reply.moves if move.source != move.target}
        self.positions |= moves
        assert len(set(self.positions.values())) == ROBOTS, "robots collided"
        followed = {move.after_agent_id for move in reply.moves}
        self.moving = {name for name in moves if name not in followed and self.rng.random() < 0.1}
        return len(moves), sum(it.condition == fleet_pb2.AGENT_CONDITION_UNCONFIRMED for it in reply.statuses)


def time_takeover(floor: Floor, servers: list[Server], how: signal.Signals) -> float:
    """From the signal until the standby gives moves to most robots."""
    old = writer(servers)
    [new] = [server for server in servers if server is not old]
    new.await_ready()
    for _ in range(floor.rng.randrange(10, 20)):
        floor.step(old)
    began = time.monotonic()
    old.process.send_signal(how)
    while True:
        moved, unconfirmed = floor.step(new)
        assert how != signal.SIGTERM or not unconfirmed, (
            f"{unconfirmed} robots are unconfirmed after a handover"
        )
        assert time.monotonic() < began + PATIENCE_S
        if moved > ROBOTS / 2:
            break
    took = time.monotonic() - began
    if how == signal.SIGSTOP:
        old.process.send_signal(signal.SIGCONT)
        time.sleep(0.2)
    else:
        old.process.wait(PATIENCE_S)
        old.start()
    return took


def main(binary: str, repeats: int, folder: Path) -> None:
    with database() as cluster:
        url = cluster.url(f"sslrootcert={cluster.folder}/ca.pem")
        with shard(binary, folder, "takeover", [url, url]) as servers:
            floor = Floor(writer(servers))
            times = {how: [time_takeover(floor, servers, how) for _ in range(repeats)] for how in LIMITS_S}
    for how, own in times.items():
        print(f"{how.name}: median {statistics.median(own):.2f} s, slowest {max(own):.2f} s of {repeats}")
    assert all(max(times[how]) <= limit for how, limit in LIMITS_S.items()), f"the limits are {LIMITS_S}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], int(sys.argv[2]), Path(scratch))
