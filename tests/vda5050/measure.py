"""Measures the bridge with the physical robots of `tools/robots.py`, which here speak VDA 5050 in real time.

goals    The goals that they reach through MQTT, against those that `tools/floors.py` has them reach through gRPC.
latency  The time from a state to the order update that it allows, in a large fleet.

Needs mosquitto on the PATH. Run it on an otherwise idle machine.
"""

import argparse
import importlib
import itertools
import json
import math
import queue
import random
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rig import MAP_ID, Rig, Warehouse, read_json, rig, subscriber

SEED = 1
LEAST_SHARE = 0.95
LATENCY_S, WITHIN = 0.15, 0.99
# Each has three nodes, one-way lanes and two vehicles, so that one's arrival is what lets the other go.
RINGS = 10


class Vehicle:
    """Gives a robot orders and states. It reports each node, and its position every second."""

    def __init__(self, name: str, robot: Any) -> None:
        self.name, self.robot = name, robot
        robot.sequence = 0
        self.order: tuple[str, int] = ("", 0)
        self.horizon: list[Any] = []
        self.instants: list[Any] = []
        self.header, self.said, self.said_at = 0, None, -random.random()

    def take(self, message: Any) -> None:
        if "actions" in message:
            self.instants = [
                {"actionId": it["actionId"], "actionStatus": "FINISHED"} for it in message["actions"]
            ]
        elif (message["orderId"], message["orderUpdateId"]) != self.order:
            if message["orderId"] != self.order[0]:
                self.robot.sequence = 0
            self.order = (message["orderId"], message["orderUpdateId"])
            base = [node["nodeId"] for node in message["nodes"] if node["released"]]
            known = [self.robot.vertex, *self.robot.ahead]
            assert base[0] == known[-1], f"{self.name} is sent {base} after {known}"
            self.robot.extend(self.robot.sequence, known + base[1:])
            self.horizon = [
                {key: node[key] for key in ("nodeId", "sequenceId", "released")}
                for node in message["nodes"][len(base) :]
            ]
        self.said = None

    def state(self, now: float) -> str | None:
        robot = self.robot
        news: Any = (robot.sequence, robot.speed > 0 or robot.turning)
        if news == self.said and now - self.said_at < 1:
            return None
        self.header, self.said, self.said_at = self.header + 1, news, now
        ahead = enumerate(robot.ahead, robot.sequence + 1)
        base = [{"nodeId": node, "sequenceId": 2 * number, "released": True} for number, node in ahead]
        x, y = robot.centre()
        return json.dumps({
            "headerId": self.header, "timestamp": datetime.now(UTC).isoformat(), "version": "2.1.0",
            "orderId": self.order[0], "orderUpdateId": self.order[1], "operatingMode": "AUTOMATIC",
            "lastNodeId": robot.vertex, "lastNodeSequenceId": 2 * robot.sequence, "driving": news[1],
            "nodeStates": base + self.horizon, "edgeStates": [], "actionStates": self.instants, "errors": [],
            "agvPosition": {"x": x, "y": y, "theta": robot.heading, "mapId": MAP_ID, "positionInitialized": True},
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
        })  # fmt: skip


class Yard:
    """Runs the vehicles on a thread of their own. They take and acknowledge orders between two moves."""

    def __init__(self, site: Rig, robots: Any, floor: Any, starts: list[tuple[str, float]]) -> None:
        self.robots, self.contacts, self.lag, self.is_over = robots, 0, 0.0, False
        names = (f"sim/{number}" for number in itertools.count())
        self.vehicles = {
            name: Vehicle(name, robots.Robot(floor, *start)) for name, start in zip(names, starts)
        }
        self.arrived_at: dict[str, float] = {}
        self.on_order: Callable[[str, float], None] = lambda *_: None
        self.inbox: queue.SimpleQueue[tuple[str, bytes, float]] = queue.SimpleQueue()
        filters = ["uagv/v2/+/+/order", "uagv/v2/+/+/instantActions"]
        self.client = subscriber(
            site.ports["vehicles"],
            filters,
            lambda topic, body: self.inbox.put((topic, body, time.monotonic())),
        )
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def speak(self, vehicle: Vehicle) -> None:
        if state := vehicle.state(time.monotonic()):
            self.client.publish(f"uagv/v2/{vehicle.name}/state", state)

    def listen(self, until: float) -> None:
        while True:
            try:
                topic, payload, came_at = self.inbox.get(timeout=max(until - time.monotonic(), 0))
            except queue.Empty:
                return
            vehicle = self.vehicles["/".join(topic.split("/")[2:4])]
            before = len(vehicle.robot.ahead)
            vehicle.take(json.loads(payload))
            if len(vehicle.robot.ahead) > before:
                self.on_order(vehicle.name, came_at)
            self.speak(vehicle)

    def run(self) -> None:
        touched: set[tuple[int, int]] = self.robots.touching([it.robot for it in self.vehicles.values()])
        due = time.monotonic()
        while not self.is_over:
            due += self.robots.DT
            self.listen(due)
            self.lag = max(self.lag, time.monotonic() - due)
            for vehicle in self.vehicles.values():
                sequence = vehicle.robot.sequence
                vehicle.robot.advance()
                if vehicle.robot.sequence > sequence:
                    self.arrived_at[vehicle.name] = time.monotonic()
                self.speak(vehicle)
            before, touched = touched, self.robots.touching([it.robot for it in self.vehicles.values()])
            self.contacts += len(touched - before)

    def work(self, site: Rig, goals: list[Iterator[str]], dwell_s: float, seconds: float) -> int:
        def as_goals(names: Iterator[str]) -> Iterator[dict[str, Any]]:
            return ({"goal": {"name": name}, "dwell": f"{dwell_s}s"} for name in names)

        site.await_agents(len(self.vehicles))
        warehouse = Warehouse(site, dict(zip(self.vehicles, map(as_goals, goals))))
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(self.robots.DT)
            warehouse.poll()
        assert self.thread.is_alive() and self.contacts == 0, f"{self.contacts} contacts"
        self.is_over = True
        self.thread.join()
        self.client.loop_stop()
        print(f"The vehicles' own clock was at most {self.lag:.2f} s late")
        return sum(warehouse.reached.values())


def open_yard(site: Rig, robots: Any, floor: Any, starts: list[tuple[str, float]], *flags: str) -> Yard:
    site.create_fleet(floor.spec["graph"], [{"name": "robot", **floor.spec["vehicle"]}])
    site.start_bridge("--vehicle-type=robot", *flags)
    return Yard(site, robots, floor, starts)


def measure_goals(args: argparse.Namespace, robots: Any) -> bool:
    floors, client = importlib.import_module("floors"), importlib.import_module("client")
    floor, count = robots.Floor(args.shared / f"benchmarks/floors/{args.floor}.json"), args.vehicles or 60
    with client.serve(args.binary, Path(__file__).resolve().parents[2] / "proto") as direct:
        through_grpc = floors.drive(direct, floor, count, args.seconds, 0).goals
    starts = floor.starts(count, floors.SEED)
    goals = [floor.goals(number, start[0], floors.SEED) for number, start in enumerate(starts)]
    with rig(args.binary) as site:
        yard = open_yard(site, robots, floor, starts, f"--budget={float(floors.BUDGET[:-1]) * 1000:.0f}ms")
        through_mqtt = yard.work(site, goals, floor.spec["dwell_s"], args.seconds)
    share = through_mqtt / through_grpc
    print(
        f"{count} robots on {args.floor}, {args.seconds:.0f} s: {through_mqtt} goals through MQTT, ", end=""
    )
    print(f"{through_grpc} through gRPC, {share:.3f} x")
    return bool(share >= LEAST_SHARE)


def large_floor(shelves: Any, count: int) -> Any:
    """An open grid with eight nodes for each vehicle."""
    side = math.ceil(math.sqrt(8 * count))
    cells = list(itertools.product(range(side), repeat=2))
    vertices = [{"name": f"{x}-{y}", "x": 1.5 * x, "y": 1.5 * y} for x, y in cells]
    lanes = [
        ((x, y), (x + dx, y + dy))
        for x, y in cells
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < side
    ]
    edges = [
        {"source": "{}-{}".format(*one), "target": "{}-{}".format(*other), "two_way": True}
        for one, other in lanes
    ]
    stops = [vertex["name"] for vertex in random.Random(SEED).sample(vertices, 2 * count)]
    return {"vehicle": shelves["vehicle"], "stops": [stops], "graph": {"vertices": vertices, "edges": edges}}


def measure_latency(args: argparse.Namespace, robots: Any) -> bool:
    count = (args.vehicles or 500) - 2 * RINGS
    spec = large_floor(read_json(args.shared / "benchmarks/floors/shelves.json"), count)

    def read() -> Any:
        with tempfile.NamedTemporaryFile("w") as file:
            json.dump(spec, file)
            file.flush()
            return robots.Floor(Path(file.name))

    floor = read()
    starts = floor.starts(count, SEED)
    goals = [floor.goals(number, start[0], SEED) for number, start in enumerate(starts)]
    for ring in range(RINGS):
        names = [f"ring-{ring}-{corner}" for corner in range(3)]
        corners = zip(names, ((0, -5), (2, -5), (1, -6.75)))
        spec["graph"]["vertices"] += [{"name": name, "x": 6 * ring + x, "y": y} for name, (x, y) in corners]
        spec["graph"]["edges"] += [{"source": names[k - 1], "target": names[k]} for k in range(3)]
        starts += [(names[0], 0.0), (names[1], 0.0)]
        goals += [itertools.cycle(names[1:] + names[:1]), itertools.cycle(names[2:] + names[:2])]

    partners = {f"sim/{count + k}": f"sim/{count + (k ^ 1)}" for k in range(2 * RINGS)}
    waits: list[float] = []
    with rig(args.binary) as site:
        yard = open_yard(site, robots, read(), starts)

        def note_order(name: str, came_at: float) -> None:
            if name in partners and (allowed_at := yard.arrived_at.pop(partners[name], None)):
                waits.append(came_at - allowed_at)

        yard.on_order = note_order
        reached, metrics = yard.work(site, goals, 0, args.seconds), site.metrics()
    buckets = {
        float(found[1]): n
        for name, n in metrics.items()
        if (found := re.match(r'order_latency.*le="(.*)"', name))
    }
    inside, outside = (
        buckets[LATENCY_S] / buckets[math.inf],
        sum(wait <= LATENCY_S for wait in waits) / len(waits),
    )
    bound = min(bound for bound, n in buckets.items() if n >= WITHIN * buckets[math.inf])
    print(f"{len(starts)} vehicles, {args.seconds:.0f} s, {reached} goals. Within {LATENCY_S} s:")
    print(
        f"  {inside:.2%} of all {buckets[math.inf]:.0f} updates, by the bridge's histogram; 99% within {bound} s"
    )
    print(f"  {outside:.2%} of {len(waits)} on the rings, from vehicle to vehicle; ", end="")
    print(f"99% within {sorted(waits)[math.ceil(WITHIN * len(waits)) - 1]:.3f} s")
    return min(inside, outside) >= WITHIN


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["goals", "latency"])
    parser.add_argument("binary")
    parser.add_argument("shared", type=Path, help="the folder with tools/ and benchmarks/")
    parser.add_argument("--floor", default="shelves", help="for goals")
    parser.add_argument("--vehicles", type=int, help="60 for goals, and 500 for latency")
    parser.add_argument("--seconds", type=float, default=600)
    args = parser.parse_args()
    sys.dont_write_bytecode = True
    sys.path.append(str(args.shared / "tools"))
    measure = measure_goals if args.what == "goals" else measure_latency
    return 0 if measure(args, importlib.import_module("robots")) else 1


if __name__ == "__main__":
    sys.exit(main())
