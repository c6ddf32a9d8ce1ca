"""Runs `accbs sim` for the studies in docs/benchmarks.md, and prints each as a Markdown table.

    python benches/studies.py {ablation,shares,uncertainty} FOLDER [--binary target/release/accbs]

FOLDER has `movingai/`, `lifelong/` and `puzzles/`. The paper's own experiments are `accbs bench`.
"""

import argparse
import json
import math
import random
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

PARTS = [
    "accbs",
    "joint-search",
    "held-plan",
    "displacement",
    "insistence",
    "long-horizon",
    "lanes",
    "flow",
    "spacing",
    "seniority",
    "queues",
    "rescue",
]
# Dead-end bays on a hall. Half of the goals are the one station, at the bottom right.
BAYS = [".@.@.@.@", ".@.@.@.@", "........", "........", "@.@@.@@."]

Summary = dict[str, Any]


@dataclass
class Bench:
    binary: str
    folder: Path
    scratch: Path

    def sim(self, *args: object) -> Summary:
        command = [self.binary, "sim", "--json", *map(str, args)]
        run = subprocess.run(command, check=False, capture_output=True, text=True)
        if not run.stdout:
            raise SystemExit(f"{' '.join(command)}: {run.stderr}")
        summary: Summary = json.loads(run.stdout)
        return summary

    def movingai(self, name: str, agents: int) -> list[object]:
        stem = self.folder / "movingai" / name
        return ["--map", f"{stem}.map", "--scen", f"{stem}-random-1.scen", "--agents", agents]

    def instance(self, name: str) -> list[object]:
        return ["--instance", self.folder / "lifelong" / f"{name}.json"]

    def bays(self) -> list[object]:
        """Ten agents on BAYS, as a lifelong instance."""
        cells = "".join(BAYS)
        free = [index for index, cell in enumerate(cells) if cell == "."]
        tasks = [free[-1] if task // 10 % 2 == 0 else free[task * 11 % len(free)] for task in range(540)]
        files: dict[str, Sequence[object]] = {
            "bays.map": map_lines(BAYS),
            "bays.agents": [10, *free[::2][:10]],
            "bays.tasks": [len(tasks), *tasks],
            "bays.json": [
                json.dumps(
                    {
                        "mapFile": "bays.map",
                        "agentFile": "bays.agents",
                        "taskFile": "bays.tasks",
                        "teamSize": 10,
                    }
                )
            ],
        }
        self.write(files)
        return ["--instance", self.scratch / "bays.json", "--motion-rule", "vacant"]

    def uneven(self) -> Path:
        """`warehouse_small` as a graph whose rows and columns lie from 0.5 to 3 m apart."""
        rows = (self.folder / "lifelong/warehouse_small.map").read_text().splitlines()[4:]
        rng = random.Random(0)
        xs, ys = (list(accumulate(rng.uniform(0.5, 3) for _ in line)) for line in (rows[0], rows))
        free = {
            (x, y): f"{x}-{y}" for y, line in enumerate(rows) for x, mark in enumerate(line) if mark in ".ES"
        }
        vertices = [{"name": name, "x": xs[x], "y": ys[y]} for (x, y), name in free.items()]
        edges = [
            {"source": name, "target": free[beside], "two_way": True}
            for (x, y), name in free.items()
            for beside in ((x + 1, y), (x, y + 1))
            if beside in free
        ]
        self.write({"uneven.json": [json.dumps({"graph": {"vertices": vertices, "edges": edges}})]})
        return self.scratch / "uneven.json"

    def puzzles(self) -> list[Path]:
        return sorted((self.folder / "puzzles").glob("*.map"))

    def stacked_puzzles(self) -> list[object]:
        """All the puzzles on one map, which has too many agents for the joint search."""
        maps = {path: path.read_text().splitlines()[4:] for path in self.puzzles()}
        width = max(len(rows[0]) for rows in maps.values())
        stacked: list[str] = []
        trips: list[list[int]] = []
        for path, rows in maps.items():
            for line in path.with_suffix(".scen").read_text().splitlines()[1:]:
                x, y, goal_x, goal_y = map(int, line.split()[4:8])
                trips.append([x, y + len(stacked), goal_x, goal_y + len(stacked)])
            stacked += [text.ljust(width, "@") for text in [*rows, ""]]
        lines = ["\t".join(map(str, [0, "stacked.map", width, len(stacked), *trip, 0])) for trip in trips]
        self.write({"stacked.map": map_lines(stacked), "stacked.scen": ["version 1", *lines]})
        return ["--map", self.scratch / "stacked.map", "--scen", self.scratch / "stacked.scen"]

    def write(self, files: Mapping[str, Sequence[object]]) -> None:
        self.scratch.mkdir(parents=True, exist_ok=True)
        for name, lines in files.items():
            (self.scratch / name).write_text("".join(f"{line}\n" for line in lines))


def map_lines(rows: list[str]) -> list[str]:
    return ["type octile", f"height {len(rows)}", f"width {len(rows[0])}", "map", *rows]


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    row(titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def excess(summary: Summary) -> str:
    return f"{summary['sum_of_loss'] - summary['lower_bound']:,}" if summary["solved"] else "stalls"


def goals(summary: Summary) -> str:
    return f"{summary['goals_reached']:,} ({summary['fewest_goals']})"


def by_accbs(summary: Summary) -> str:
    """ACCBS's share of the moves."""
    moves = sum(tick["accbs_agents"] for tick in summary["ticks"])
    return f"{moves / (summary['agents'] * summary['steps']):.0%}"


def ablation(bench: Bench) -> None:
    header(
        "Without",
        "Room",
        "Sparse",
        "Aisles",
        "Puzzles",
        "Stacked",
        "Quiet",
        "Warehouse",
        "Open floor",
        "Bays",
        "Delays",
    )
    for part in [None, *PARTS]:
        flags = ["--without", part] if part else []

        def run(work: int, steps: int, *args: object, flags: list[str] = flags) -> Summary:
            return bench.sim("--work-budget", work, "--steps", steps, *args, *flags)

        puzzles = [
            run(20_000, 200, "--map", path, "--scen", path.with_suffix(".scen")) for path in bench.puzzles()
        ]
        sparse = run(500_000, 100, *bench.movingai("random-32-32-10", 25), "--lifelong")
        row(
            [
                part or "(nothing)",
                excess(run(500_000, 150, *bench.movingai("room-32-32-4", 150))),
                excess(run(500_000, 150, *bench.movingai("empty-48-48", 300))),
                excess(run(500_000, 300, *bench.movingai("warehouse-10-20-10-2-1", 100))),
                sum(one["off_goal"] for one in puzzles)
                if all(one["solved"] for one in puzzles)
                else "stalls",
                excess(run(20_000, 300, *bench.stacked_puzzles())),
                by_accbs(sparse),
                goals(run(500_000, 300, *bench.instance("warehouse_small_600"))),
                goals(run(500_000, 100, *bench.instance("empty-48-48_1000"))),
                goals(run(20_000, 400, *bench.bays())),
                goals(run(50_000, 300, *bench.instance("empty-8-8_30"), "--delay-probability", 0.3)),
            ]
        )


def uncertainty(bench: Bench) -> None:
    runs = [
        ("pibt", "5ms"),
        *((policy, time) for policy in ("paper", "auto") for time in ("5ms", "50ms")),
    ]
    header("Floor, probability", *(f"`{policy}`, {time}" for policy, time in runs))
    for chance in (0.1, 0.5):
        args = [*bench.instance("warehouse_small_600"), "--delay-probability", chance, "--steps", 150]
        cells = [rates(bench.sim(*args, "--policy", policy, "--budget", time)) for policy, time in runs]
        row([f"warehouse_small, {chance}", *cells])


def shares(bench: Bench) -> None:
    fleets = (25, 50, 100, 200)
    header("Lanes", *(f"{agents} agents" for agents in fleets))
    for name, layout in (("Even", bench.folder / "lifelong/warehouse_small.map"), ("Uneven", bench.uneven())):
        args = ["--map", layout, "--lifelong", "--steps", 100, "--motion-rule", "following"]
        row([name, *(by_accbs(bench.sim(*args, "--agents", agents)) for agents in fleets)])


def rates(summary: Summary, move_s: float = 0.1) -> str:
    """Goals a step, and goals a second if each step takes its planning time and then `move_s`."""
    reached, steps = summary["goals_reached"], summary["steps"]
    planning_s = math.fsum(tick["elapsed_ms"] for tick in summary["ticks"]) / 1000
    return f"{reached / steps:.2f} / {reached / (planning_s + steps * move_s):.1f}"


def main() -> None:
    studies = {study.__name__: study for study in (ablation, shares, uncertainty)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--binary", default="target/release/accbs")
    args = parser.parse_args()
    studies[args.study](Bench(args.binary, args.folder, Path("target/studies")))


if __name__ == "__main__":
    main()
