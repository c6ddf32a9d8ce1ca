"""Small fleets for the tests, and robots that drive them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import accbs
import pytest
from accbs import cell, v1

Connect = Callable[..., accbs.Client]

LAYOUT = v1.Layout(grid=v1.Grid(rows=["......", "......"]))
FREE_RUNNING = v1.FleetSettings(drive_mode=v1.DRIVE_MODE_FREE_RUNNING)


def created(client: accbs.Client, settings: v1.FleetSettings | None = None) -> accbs.FleetClient:
    """Its id needs encoding in the header."""
    fleet = client.fleet("Süd hall")
    agents = [v1.Agent(id="a", position=cell(0, 0)), v1.Agent(id="b", position=cell(0, 1))]
    fleet.create(LAYOUT, agents, settings=settings)
    return fleet


def goal(agent: str, x: int, y: int) -> v1.Event:
    """It is appended, so a second application would show."""
    return v1.Event(set_goal=v1.SetGoal(agent_id=agent, goal=cell(x, y), append=True))


def at(agent: str, x: int, y: int) -> v1.AgentState:
    return v1.AgentState(agent_id=agent, position=cell(x, y))


def queued(fleet: accbs.FleetClient) -> list[int]:
    return [len(agent.goals) for agent in fleet.get().agents]


@contextmanager
def refusal(reason: str) -> Iterator[pytest.ExceptionInfo[accbs.CallError]]:
    with pytest.raises(accbs.CallError) as caught:
        yield caught
    assert caught.value.reason == reason, caught.value


class Robots:
    """They shuttle between opposite corners, in lockstep or free-running, and never share a cell."""

    def __init__(self, fleet: accbs.FleetClient, waits_for_pushes: bool) -> None:
        self.fleet, self.waits_for_pushes = fleet, waits_for_pushes
        self.places = {"a": cell(0, 0), "b": cell(0, 1)}
        self.reached: list[int] = []
        self.news = fleet.step(events=[goal("a", 5, 1), goal("b", 5, 0)])

    def reach(self, goals: int) -> None:
        target, last_tick = len(self.reached) + goals, self.fleet.tick + 100 * goals
        while len(self.reached) < target:
            assert self.fleet.tick < last_tick, "the robots are stuck"
            self.carry_out()
            assert self.places["a"] != self.places["b"]

    def carry_out(self) -> None:
        news, states, progress = self.news, [], []
        self.reached += [reached.number for reached in news.reached_goals]
        events = [goal(r.agent_id, 5 - r.goal.cell.x, 1 - r.goal.cell.y) for r in news.reached_goals]
        resting = {s.agent_id for s in news.statuses if s.condition == v1.AGENT_CONDITION_UNCONFIRMED}
        for move in news.moves:
            self.places[move.agent_id] = move.target
            resting.add(move.agent_id)
        for release in news.releases:
            if not release.stop:
                self.places[release.agent_id] = release.vertices[-1]
                sequence = release.sequence + len(release.vertices) - 1
                progress.append(v1.Progress(agent_id=release.agent_id, sequence=sequence))
        states = [v1.AgentState(agent_id=name, position=self.places[name]) for name in sorted(resting)]
        if self.waits_for_pushes and not (states or progress or events):
            push = self.fleet.next_push(timeout=20)
            assert push, "the robots wait for a push"
            self.news = push
        else:
            self.news = self.fleet.step(states, events=events, progress=progress)
