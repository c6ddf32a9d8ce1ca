"""Measures what holds and closures cost a free-running fleet, with the suites of `upsets.py`.

    python benches/free_running_upsets.py TOOLS {holds,closure} [--binary target/release/accbs]

TOOLS is the folder that has `upsets.py`. In each tick, every robot drives one lane of its release.
"""

import importlib
import sys
import time
from collections.abc import Callable
from typing import Any

Cell = tuple[int, int]
Json = dict[str, Any]

if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
    sys.exit(__doc__)
sys.path.insert(0, sys.argv.pop(1))
sys.dont_write_bytecode = True
upsets: Any = importlib.import_module("upsets")


def drive(
    client: Any,
    rows: list[str],
    starts: list[Cell],
    tasks: list[Cell],
    ticks: int,
    budget: str,
    upset: Callable[[int], list[Json]],
) -> Any:
    count, run, at = len(starts), upsets.Run(), list(starts)
    given = [0] * count

    def next_goal(robot: int) -> Json:
        given[robot] += 1
        goal: Json = upsets.location(tasks[((given[robot] - 1) * count + robot) % len(tasks)])
        return goal

    agents = [{"id": str(k), "position": upsets.location(at[k]), "goal": next_goal(k)} for k in range(count)]
    settings = {"drive_mode": "DRIVE_MODE_FREE_RUNNING"}
    client.call(
        "CreateFleet", fleet_id="upsets", layout={"grid": {"rows": rows}}, agents=agents, settings=settings
    )
    while not client.call("GetFleet", fleet_id="upsets").fleet.prepared:
        time.sleep(0.2)
    events: list[Json] = []
    progress: list[Json] = []
    for tick in range(ticks):
        fields = {"budget": budget, "elapsed": "1s", "progress": progress, "events": events + upset(tick)}
        request = client.request("Step", fleet_id="upsets", **fields)
        began = time.monotonic()
        reply = client.stub.Step(request, timeout=60)
        run.reply_ms.append(1000 * (time.monotonic() - began))
        progress = []
        for release in reply.releases:
            if len(release.vertices) > 1:
                at[int(release.agent_id)] = (release.vertices[1].cell.x, release.vertices[1].cell.y)
                progress.append({"agent_id": release.agent_id, "sequence": release.sequence + 1})
        if len(set(at)) != count:
            raise ValueError(f"two robots share a cell in tick {tick}")
        reached = [goal.agent_id for goal in reply.reached_goals]
        events = [{"set_goal": {"agent_id": agent, "goal": next_goal(int(agent))}} for agent in reached]
        run.moves, run.goals = run.moves + len(progress), run.goals + len(reached)
    client.call("DeleteFleet", fleet_id="upsets")
    return run


if __name__ == "__main__":
    upsets.drive = drive
    sys.exit(upsets.main())
