"""Robots that drive what they were given without looking, whether or not a server is running."""

import random
from dataclasses import dataclass, field

Cell = tuple[int, int]

SIDE = 24
ROWS = ["".join("@" if y % 4 == 2 and x % 6 in (2, 3) else "." for x in range(SIDE)) for y in range(SIDE)]
CELLS = [(x, y) for y, row in enumerate(ROWS) for x, mark in enumerate(row) if mark == "."]


@dataclass
class Robot:
    at: Cell
    way: list[Cell] = field(default_factory=list)
    # In lockstep, the robot that must first leave the next cell.
    after: str = "nobody"
    # When free-running, the number of `at`, once a release has told it.
    sequence: int | None = None
    must_stop: bool = False
    # For how many more ticks it reports nothing.
    silent_for: int = 0


class Floor:
    def __init__(self, rng: random.Random, count: int) -> None:
        self.rng = rng
        self.robots = {f"r{number}": Robot(at) for number, at in enumerate(rng.sample(CELLS, count))}
        self.moves = 0

    def drive(self) -> None:
        """Most robots get one cell further."""
        standing = {robot.at: name for name, robot in self.robots.items()}
        for name, robot in self.robots.items():
            if robot.way and standing.get(robot.way[0]) != robot.after and self.rng.random() < 0.8:
                del standing[robot.at]
                robot.at = robot.way.pop(0)
                assert standing.setdefault(robot.at, name) == name, f"{name} collided on {robot.at}"
                robot.sequence = None if robot.sequence is None else robot.sequence + 1
                self.moves += 1

    def check_ways(self) -> None:
        """No order of driving could end in a collision."""
        owners: dict[Cell, str] = {}
        for name, robot in self.robots.items():
            for cell in robot.way:
                assert owners.setdefault(cell, name) == name, f"{name} and {owners[cell]} both have {cell}"
        for name, robot in self.robots.items():
            other = owners.get(robot.at, name)
            assert other == name or self.robots[other].after == name, f"{other} was sent into {name}"
