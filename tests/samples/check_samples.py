"""Checks the public layout samples: each loads with the counts that other parsers find in the file,
and agents keep reaching goals on several of them.

Usage: check_samples.py ACCBS SAMPLES_FOLDER
"""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import yaml
from PIL import Image

Counts = tuple[int, int]

CELL_SIZE = 0.5
UNKNOWN_GREY = 205
# The file, the number of agents, and the goals that each must reach in STEPS.
RUNS = [
    ("opentcs/Demo-01-v0.0.4.xml", 8, 20),
    ("opentcs/Demo-01-v7.0.0.xml", 8, 20),
    ("rmf-nav-graph/office_nav.yaml", 5, 60),
    ("rmf-nav-graph/hotel.building.yaml", 5, 30),
    ("nav2-route/depot_graph.geojson", 8, 40),
    ("ros-map/depot.yaml", 50, 8),
]
STEPS = 500


def distinct(edges: list[tuple[Any, Any]]) -> int:
    return len({(source, target) for source, target in edges if source != target})


def count_lif(path: Path) -> Counts:
    layouts = json.loads(path.read_bytes())["layouts"]
    edges = [(edge["startNodeId"], edge["endNodeId"]) for layout in layouts for edge in layout["edges"]]
    return sum(len(layout["nodes"]) for layout in layouts), distinct(edges)


def count_opentcs(path: Path) -> Counts:
    model = ElementTree.parse(path).getroot()
    edges = []
    for lane in model.findall("path"):
        source, target = lane.get("sourcePoint"), lane.get("destinationPoint")
        if lane.get("maxVelocity") != "0":
            edges.append((source, target))
        if lane.get("maxReverseVelocity") != "0":
            edges.append((target, source))
    return len(model.findall("point")), distinct(edges)


def count_rmf(path: Path) -> Counts:
    (level,) = yaml.safe_load(path.read_bytes())["levels"].values()
    return len(level["vertices"]), distinct([(lane[0], lane[1]) for lane in level["lanes"]])


def count_building(path: Path) -> Counts:
    """Of the first graph. A lift's cabins on different levels are all joined to each other."""
    vertices: set[tuple[str, int]] = set()
    edges, cabins = [], defaultdict(set)
    for name, level in yaml.safe_load(path.read_bytes())["levels"].items():
        for source, target, options in level["lanes"]:
            if options["graph_idx"][1] == 0:
                ends = ((name, source), (name, target))
                vertices.update(ends)
                edges += [ends, ends[::-1]] if options["bidirectional"][1] else [ends]
        for index, (_, _, _, _, *options) in enumerate(level["vertices"]):
            if (name, index) in vertices and options and "lift_cabin" in options[0]:
                cabins[options[0]["lift_cabin"][1]].add((name, index))
    return len(vertices), distinct(edges) + sum(len(stops) * (len(stops) - 1) for stops in cabins.values())


def count_nav2(path: Path) -> Counts:
    features = [feature["properties"] for feature in json.loads(path.read_bytes())["features"]]
    edges = [(edge["startid"], edge["endid"]) for edge in features if "startid" in edge]
    return len(features) - len(edges), distinct(edges)


def count_ros(path: Path) -> Counts:
    spec = yaml.safe_load(path.read_bytes())
    image = Image.open(path.parent / spec["image"]).convert("L").transpose(Image.Transpose.FLIP_TOP_BOTTOM)
    side = round(CELL_SIZE / spec["resolution"])
    free = {shade for shade in range(256) if 1 - shade / 255 <= spec["free_thresh"]} - {UNKNOWN_GREY}
    cells = {
        (x, y)
        for x in range(0, image.width - side + 1, side)
        for y in range(0, image.height - side + 1, side)
        if set(image.crop((x, y, x + side, y + side)).tobytes()) <= free
    }
    return len(cells), 2 * sum(((x + side, y) in cells) + ((x, y + side) in cells) for x, y in cells)


def require(holds: bool, what: str) -> None:
    print("ok  " if holds else "FAIL", what)
    if not holds:
        sys.exit(1)


def main(accbs: str, samples: Path) -> None:
    def run(*arguments: object) -> subprocess.CompletedProcess[str]:
        return subprocess.run([accbs, *map(str, arguments)], capture_output=True, text=True, check=False)

    def report(*arguments: object) -> Any:
        result = run(*arguments, "--json")
        if result.returncode != 0:
            sys.exit(result.stderr)
        return json.loads(result.stdout)

    for pattern, count in [
        ("lif/**/*.json", count_lif),
        ("opentcs/*.xml", count_opentcs),
        ("rmf-nav-graph/*_nav.yaml", count_rmf),
        ("rmf-nav-graph/*.building.yaml", count_building),
        ("nav2-route/*.geojson", count_nav2),
        ("ros-map/**/*.yaml", count_ros),
    ]:
        paths = sorted(samples.glob(pattern))
        require(bool(paths), f"there are samples of {pattern}")
        for path in paths:
            checked, expected = report("layout", "check", path), count(path)
            found = (checked["vertices"], checked["edges"])
            require(found == expected, f"{path.name}: {found} vertices and edges, of {expected}")

    for name, agents, least in RUNS:
        flags = ["--lifelong", "--agents", agents, "--motion-rule", "following", "--work-budget", 20000]
        # A run repeats exactly, so the shorter one is the start of the longer.
        early, summary = (
            report("sim", "--map", samples / name, "--steps", steps, *flags) for steps in (STEPS - 100, STEPS)
        )
        require(summary["fewest_goals"] > early["fewest_goals"], f"{name}: no stall in the last 100 steps")
        goals, fewest = summary["goals_reached"], summary["fewest_goals"]
        require(fewest >= least, f"{name}: {agents} agents reach {goals} goals, and each {fewest} or more")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
