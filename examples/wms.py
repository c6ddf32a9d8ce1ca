"""A small warehouse management system: it gives picks to robots, and moves them as accbs says.

    pip install grpcio grpcio-tools
    mkdir -p target/stubs
    python -m grpc_tools.protoc -Iproto --{python,grpc_python}_out=target/stubs proto/accbs/v1/*.proto
    PYTHONPATH=target/stubs python examples/wms.py --server 127.0.0.1:50051 [--stream]

Stop the server and start it again while this runs: the robots go on from where they are.
"""

import argparse
import os
import random
import sys
import time
import uuid
from contextlib import closing
from pathlib import Path

from accbs.v1 import fleet_pb2, layout_pb2, tick_pb2
from accbs.v1 import fleet_service_pb2 as service
from fleet_link import CallError, Link, Servers, StreamLink

FLOOR = ["...........", ".@@@@.@@@@.", "...........", ".@@@@.@@@@.", "..........."]
AISLES = [(x, y) for y, row in enumerate(FLOOR) for x, symbol in enumerate(row) if symbol == "."]

Cell = tuple[int, int]


class Warehouse:
    """The robots and their picks. A real system would talk to its robots in `drive`."""

    def __init__(self, link: Link, robots: int) -> None:
        self.link = link
        self.random = random.Random(link.fleet_id)
        self.positions = {f"robot-{n}": at for n, at in enumerate(self.random.sample(AISLES, robots))}
        self.goals: dict[str, Cell] = {}
        # Each is sent with every step, under the same id, until the server has stored it.
        self.unacknowledged: dict[str, tick_pb2.Event] = {}
        self.picks = 0
        agents = [fleet_pb2.Agent(id=name, position=location(at)) for name, at in self.positions.items()]
        link.create(layout_pb2.Layout(grid=layout_pb2.Grid(rows=FLOOR)), agents)

    def tick(self) -> None:
        for name in sorted(self.positions.keys() - self.goals.keys()):
            self.goals[name] = self.random.choice([at for at in AISLES if at != self.positions[name]])
            goal = tick_pb2.SetGoal(agent_id=name, goal=location(self.goals[name]))
            event = tick_pb2.Event(event_id=uuid.uuid4().hex, set_goal=goal)
            self.unacknowledged[event.event_id] = event

        # Reporting every robot at rest also confirms it to a server that has restarted.
        states = [tick_pb2.AgentState(agent_id=n, position=location(at)) for n, at in self.positions.items()]
        reply = self.link.step(service.StepRequest(states=states, events=self.unacknowledged.values()))
        for result in reply.event_results:
            if result.outcome == tick_pb2.EVENT_OUTCOME_REFUSED:
                raise RuntimeError(f"a goal was refused: {result.detail}")
            if not result.unacknowledged:
                del self.unacknowledged[result.event_id]
        self.drive({move.agent_id: (move.target.cell.x, move.target.cell.y) for move in reply.moves})

    def drive(self, targets: dict[str, Cell]) -> None:
        """These robots all move at once. A real one waits until its move's `after_agent_id` has left."""
        lanes = {(self.positions[name], to) for name, to in targets.items() if to != self.positions[name]}
        self.positions |= targets
        if len(set(self.positions.values())) < len(self.positions) or any((b, a) in lanes for a, b in lanes):
            raise RuntimeError(f"robots collided in tick {self.link.last_tick}")
        for name in [name for name, goal in self.goals.items() if self.positions[name] == goal]:
            del self.goals[name]
            self.picks += 1


def location(cell: Cell) -> layout_pb2.Location:
    return layout_pb2.Location(cell=layout_pb2.Cell(x=cell[0], y=cell[1]))


def main() -> None:
    parser = argparse.ArgumentParser(description="A small warehouse management system for accbs")
    parser.add_argument(
        "--server", default="127.0.0.1:50051", help="HOST:PORT or https://HOST:PORT. Commas separate standbys"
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
    args = parser.parse_args()
    if bool(args.tls_cert) != bool(args.tls_key):
        parser.error("--tls-cert and --tls-key go together")

    token = args.token_file.read_text("utf-8-sig") if args.token_file else os.environ.get("ACCBS_TOKEN", "")
    with closing(Servers(args.server, args.tls_ca, args.tls_cert, args.tls_key)) as servers:
        link = (StreamLink if args.stream else Link)(servers, args.fleet_id, token.strip())
        warehouse = Warehouse(link, args.robots)
        print(f"created fleet {link.fleet_id!r}", flush=True)
        try:
            while warehouse.picks < args.picks:
                warehouse.tick()
                time.sleep(args.move_time)
        except KeyboardInterrupt:
            print("interrupted")
        finally:
            link.close()
        link.delete()
        print(f"{warehouse.picks} picks in {link.last_tick} ticks, with {link.retries} retries")


if __name__ == "__main__":
    try:
        main()
    except (CallError, OSError) as error:
        sys.exit(f"error: {error}")
