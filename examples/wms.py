"""A small warehouse management system: it gives picks to robots, and moves them as accbs says.

    pip install ./python
    python examples/wms.py --server 127.0.0.1:50051 [--stream]

Stop the server and start it again while this runs: the robots go on from where they are.
"""

import argparse
import os
import random
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import accbs
from accbs import cell, v1

FLOOR = ["...........", ".@@@@.@@@@.", "...........", ".@@@@.@@@@.", "..........."]
AISLES = [(x, y) for y, row in enumerate(FLOOR) for x, symbol in enumerate(row) if symbol == "."]


class Warehouse:
    def __init__(self, fleet: accbs.FleetClient, robots: int) -> None:
        self.fleet, self.random, self.picks = fleet, random.Random(fleet.fleet_id), 0
        self.places = {f"robot-{n}": at for n, at in enumerate(self.random.sample(AISLES, robots))}
        self.idle = list(self.places)
        agents = [v1.Agent(id=name, position=cell(*at)) for name, at in self.places.items()]
        fleet.create(v1.Layout(grid=v1.Grid(rows=FLOOR)), agents)

    def tick(self) -> None:
        states = [v1.AgentState(agent_id=name, position=cell(*at)) for name, at in self.places.items()]
        picks = [v1.SetGoal(agent_id=name, goal=cell(*self.random.choice(AISLES))) for name in self.idle]
        reply = self.fleet.step(states, events=[v1.Event(set_goal=pick) for pick in picks])
        if refusals := [r.detail for r in reply.event_results if r.outcome == v1.EVENT_OUTCOME_REFUSED]:
            raise RuntimeError(f"goals were refused: {refusals}")
        self.idle = [goal.agent_id for goal in reply.reached_goals]
        self.picks += len(self.idle)
        self.drive({move.agent_id: (move.target.cell.x, move.target.cell.y) for move in reply.moves})

    def drive(self, targets: dict[str, tuple[int, int]]) -> None:
        """These robots all move at once. A real one waits until its move's `after_agent_id` has left."""
        lanes = {(self.places[name], to) for name, to in targets.items() if to != self.places[name]}
        self.places |= targets
        if len(set(self.places.values())) < len(self.places) or any((b, a) in lanes for a, b in lanes):
            raise RuntimeError(f"robots collided in tick {self.fleet.tick}")


def run(args: argparse.Namespace) -> None:
    token = args.token_file.read_text("utf-8-sig") if args.token_file else os.environ.get("ACCBS_TOKEN")
    files = {"ca": args.tls_ca, "cert": args.tls_cert, "key": args.tls_key}
    with accbs.Client(
        args.server, token=token, tls=accbs.Tls(**files) if any(files.values()) else None
    ) as client:
        fleet = client.fleet(args.fleet_id)
        warehouse = Warehouse(fleet, args.robots)
        print(f"created fleet {fleet.fleet_id!r}", flush=True)
        if args.stream:
            fleet.attach()
        with suppress(KeyboardInterrupt):
            while warehouse.picks < args.picks:
                warehouse.tick()
                time.sleep(args.move_time)
        print(f"{warehouse.picks} picks in {fleet.tick} ticks, with {fleet.retries} retries")
        fleet.delete()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A small warehouse management system for accbs")
    parser.add_argument(
        "--server", default="127.0.0.1:50051", help="[https://]HOST:PORT, or a,b with standbys"
    )
    parser.add_argument("--fleet-id", default=f"wms-{uuid.uuid4().hex[:8]}")
    parser.add_argument("--stream", action="store_true", help="use the Control stream, and not unary calls")
    parser.add_argument("--robots", type=int, default=6, choices=range(1, 21), metavar="1..20")
    parser.add_argument("--picks", type=int, default=50, help="stop after this many")
    parser.add_argument("--move-time", type=float, default=0.2, help="seconds that a move takes")
    parser.add_argument("--tls-ca", type=Path, help="the authority of the server's certificate")
    parser.add_argument("--tls-cert", type=Path, help="this client's certificate, for mutual TLS")
    parser.add_argument("--tls-key", type=Path, help="its key")
    parser.add_argument("--token-file", type=Path, help="a file with the token [default: $ACCBS_TOKEN]")
    try:
        run(parser.parse_args())
    except (accbs.CallError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
