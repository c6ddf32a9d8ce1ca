"""Runs the virtual vehicles of vda-5050-lib on the hall floor, with picks and drops.

Fails on a contact, a refused order, a message that its schema rejects, an action that does not finish or runs
twice, and a fleet that stops. Needs mosquitto and node on the PATH, and the package in NODE_PATH.
"""

import argparse
import itertools
import json
import math
import random
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from rig import MAP_ID, Rig, Warehouse, eventually, read_json, rig, subscriber
from schemas import PUBLISHED, validate

# Of the disc around a vehicle, which is 0.5 m square.
DIAMETER = math.hypot(0.5, 0.5)
SPEED = 1.5
REFUSALS = {"validationError", "orderError", "orderUpdateError", "noRouteError"}
OUTAGE_S = 2


class Witness:
    """Reads the broker's traffic, and nothing else."""

    def __init__(self) -> None:
        self.published: list[tuple[str, bytes]] = []
        self.tracks: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        self.refusals: set[str] = set()
        self.statuses: dict[str, str] = {}
        self.starts = Counter[str]()

    def note(self, topic: str, payload: bytes) -> None:
        vehicle, name = topic.rsplit("/", 1)
        if name in PUBLISHED:
            self.published.append((topic, payload))
            return
        state = json.loads(payload)
        at = datetime.fromisoformat(state["timestamp"]).timestamp()
        self.tracks[vehicle].append((at, state["agvPosition"]["x"], state["agvPosition"]["y"]))
        self.refusals |= {json.dumps(error) for error in state["errors"] if error["errorType"] in REFUSALS}
        for action in state["actionStates"]:
            key, status = action["actionId"].split(".")[0], action["actionStatus"]
            if action["actionType"] in ("pick", "drop") and self.statuses.get(key) != status:
                self.starts[key] += status == "RUNNING"
                self.statuses[key] = status

    def nearest(self) -> float:
        """The least distance between two vehicles at one time."""
        tracks = [np.array(track) for track in self.tracks.values()]
        times = np.arange(max(track[0, 0] for track in tracks), min(track[-1, 0] for track in tracks), 0.02)
        paths = [
            np.interp(times, it[:, 0], it[:, 1]) + 1j * np.interp(times, it[:, 0], it[:, 2]) for it in tracks
        ]
        return min(float(np.abs(one - other).min()) for one, other in itertools.combinations(paths, 2))


def goals(stops: Sequence[str], rng: random.Random) -> Iterator[dict[str, Any]]:
    values = {"stationType": "floor", "loadType": "EPAL", "duration": 1}
    parameters = [{"key": key, "value": value} for key, value in values.items()]
    for kind in itertools.cycle(("pick", "drop")):
        yield {
            "goal": {"name": rng.choice(stops)},
            "actions": [{"action_type": kind, "parameters": parameters}],
        }


def start_vehicles(site: Rig, shared: Path, starts: Sequence[Any], version: str) -> list[str]:
    common = {"manufacturer": "virtual", "mapId": MAP_ID, "speed": SPEED}
    fleet = [{**common, "serialNumber": f"v{k}", "x": at["x"], "y": at["y"]} for k, at in enumerate(starts)]
    (site.folder / "vehicles.json").write_text(json.dumps(fleet))
    broker = f"mqtt://127.0.0.1:{site.ports['vehicles']}"
    site.start(
        "vehicles",
        ["node", str(shared / "vda5050/vehicles.js"), broker, f"{site.folder}/vehicles.json", version],
    )
    return [f"virtual/v{k}" for k in range(len(starts))]


def work(warehouse: Warehouse, seconds: float) -> int:
    """Returns the goals reached meanwhile."""
    before, end = sum(warehouse.reached.values()), time.monotonic() + seconds
    while time.monotonic() < end:
        warehouse.poll()
        time.sleep(0.2)
    return sum(warehouse.reached.values()) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("shared", type=Path, help="the folder with vda5050/ and benchmarks/")
    parser.add_argument("--vehicles", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--version", default="2.0.0", help="2.1.0 needs version 1.6.0 of the package")
    parser.add_argument("--secure", action="store_true", help="with TLS and credentials on both sides")
    parser.add_argument(
        "--kills", action="store_true", help="kill the bridge, the server and the broker once each"
    )
    args = parser.parse_args()
    floor, rng, witness = read_json(args.shared / "benchmarks/floors/hall.json"), random.Random(1), Witness()
    with rig(args.binary, args.secure) as site:
        site.create_fleet(floor["graph"])
        topics = [f"uagv/v2/+/+/{name}" for name in ("state", *PUBLISHED)]
        listener = subscriber(site.ports["vehicles"], topics, witness.note)
        site.start_bridge()
        names = start_vehicles(
            site, args.shared, rng.sample(floor["graph"]["vertices"], args.vehicles), args.version
        )
        site.await_agents(len(names))
        warehouse = Warehouse(site, {name: goals(floor["stops"][0], random.Random(name)) for name in names})
        victims = ["bridge", "server", "broker"] if args.kills else []
        for victim in victims:
            work(warehouse, args.seconds / 6)
            site.kill(victim)
            eventually("an unhealthy bridge", lambda: not site.is_healthy())
            time.sleep(OUTAGE_S)
            site.start(victim)
            eventually("a healthy bridge", site.is_healthy)
        work(warehouse, args.seconds * (0.75 - len(victims) / 6))
        reached_late = work(warehouse, args.seconds / 4)
        fleet, metrics = site.call("GetFleet").fleet, site.metrics()
        results: list[Any] = []
        while page := site.call("ListActionResults", after_number=len(results)).results:
            results += page
        listener.loop_stop()

        checked, nearest = validate(args.shared / "vda5050/schemas", witness.published), witness.nearest()
        reached = sum(warehouse.reached.values())
        print(
            f"{len(names)} vehicles, {args.seconds:.0f} s: {reached} goals, {len(results)} actions, ", end=""
        )
        print(
            f"nearest {nearest:.2f} m, {len(witness.refusals)} refusals, {sum(checked.values())} valid messages"
        )
        assert nearest > DIAMETER and not witness.refusals, witness.refusals
        assert len(checked) == len(PUBLISHED) and max(witness.starts.values()) == 1
        assert len(results) >= reached and all(result.outcome == 1 for result in results), results
        assert reached_late > 0, "the fleet has stopped"
        assert args.seconds < 600 or min(warehouse.reached.values()) > 0, "a vehicle has starved"
        assert not [agent.status for agent in fleet.agents if agent.status.faults]
        assert fleet.counters.failed_safety_checks == metrics["rejected_steps_total"] == 0
        assert metrics['vehicles{state="online"}'] == len(names)


if __name__ == "__main__":
    main()
