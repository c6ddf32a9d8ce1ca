"""A fleet manager that remembers all that the server has acknowledged, and holds it to that."""

import random
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from accbs.v1 import fleet_pb2, layout_pb2, tick_pb2
from accbs.v1 import fleet_service_pb2 as service
from floor import CELLS, ROWS, Cell, Floor, Robot
from google.protobuf.duration_pb2 import Duration

ROBOTS = 40
TIMEOUT_S = 60

# ("agent", id), ("held", id), ("closed", cell) or ("goal", id, its number among the agent's, cell).
Fact = tuple[Any, ...]


@dataclass
class Sent:
    event: tick_pb2.Event
    adds: set[Fact] = field(default_factory=set)
    removes: set[Fact] = field(default_factory=set)


def location(cell: Cell) -> layout_pb2.Location:
    return layout_pb2.Location(cell=layout_pb2.Cell(x=cell[0], y=cell[1]))


def cell_of(place: layout_pb2.Location) -> Cell:
    return place.cell.x, place.cell.y


def creation(fleet_id: str, **more: Any) -> service.CreateFleetRequest:
    layout = layout_pb2.Layout(grid=layout_pb2.Grid(rows=ROWS))
    return service.CreateFleetRequest(fleet_id=fleet_id, layout=layout, **more)


class Manager:
    expects_store_errors = False

    def __init__(self, fleet_id: str, free_running: bool, rng: random.Random) -> None:
        self.fleet_id, self.free_running, self.rng = fleet_id, free_running, rng
        self.floor = Floor(rng, ROBOTS)
        self.facts: set[Fact] = {("agent", name) for name in self.floor.robots}
        self.unacknowledged: list[Sent] = []
        self.latest_acknowledged: list[tick_pb2.Event] = []
        self.given: Counter[str] = Counter()
        self.listed: dict[int, tuple[str, Cell]] = {}
        self.listed_for: Counter[str] = Counter()
        self.request: service.StepRequest | None = None
        self.tick = 0
        self.counts: Counter[str] = Counter()

    def create(self, stub: Any) -> None:
        settings = fleet_pb2.FleetSettings(
            drive_mode="DRIVE_MODE_FREE_RUNNING" if self.free_running else "DRIVE_MODE_LOCKSTEP",
            motion_rule="MOTION_RULE_VACANT" if self.free_running else "MOTION_RULE_FOLLOWING",
            policy="POLICY_PIBT",  # It answers at once, so the store is what a tick waits for.
            hold_after=Duration(),
        )
        agents = [
            fleet_pb2.Agent(id=name, position=location(it.at)) for name, it in self.floor.robots.items()
        ]
        stub.CreateFleet(creation(self.fleet_id, agents=agents, settings=settings), timeout=TIMEOUT_S)

    def outage(self) -> None:
        """Robots drive on, and some are slow to report afterwards."""
        for _ in range(self.rng.randrange(4)):
            self.floor.drive()
        for robot in self.rng.sample(list(self.floor.robots.values()), 4):
            robot.silent_for = self.rng.randrange(12)

    def read(self, stub: Any) -> tuple[fleet_pb2.Fleet, list[tick_pb2.ReachedGoal]]:
        """Both as of one moment. A goal leaves its queue when it is reached, and is listed once that is stored."""
        give_up_at = time.monotonic() + TIMEOUT_S
        while True:
            reached: list[tick_pb2.ReachedGoal] = []
            while page := stub.ListReachedGoals(
                service.ListReachedGoalsRequest(fleet_id=self.fleet_id, after_number=len(reached)),
                timeout=TIMEOUT_S,
            ).reached_goals:
                reached += page
            assert self.listed.keys() <= {goal.number for goal in reached}, "a goal reached was lost"
            fleet = stub.GetFleet(service.GetFleetRequest(fleet_id=self.fleet_id), timeout=TIMEOUT_S).fleet
            if fleet.counters.goals_reached == len(reached):
                return fleet, reached
            assert self.expects_store_errors and time.monotonic() < give_up_at, "a goal reached is not listed"
            self.counts["reads ahead of the store"] += 1
            time.sleep(0.05)

    def verify(self, stub: Any) -> None:
        """The restarted server has all that it acknowledged, once, and nothing that it was never sent."""
        fleet, reached = self.read(stub)
        self.note_reached(reached)
        goals: dict[str, list[Cell]] = {agent.id: [] for agent in fleet.agents}
        for goal in reached:
            goals.get(goal.agent_id, []).append(cell_of(goal.goal))
        found: set[Fact] = {("closed", cell_of(closure.vertex)) for closure in fleet.closures}
        for agent in fleet.agents:
            queue = goals[agent.id] + [cell_of(queued.goal) for queued in agent.goals]
            found |= {("agent", agent.id), *(("goal", agent.id, *goal) for goal in enumerate(queue))}
            # That status hides a hold, which `grant` checks instead.
            is_hidden = agent.status.condition == fleet_pb2.AGENT_CONDITION_UNCONFIRMED
            if agent.status.condition == fleet_pb2.AGENT_CONDITION_HELD or (
                is_hidden and ("held", agent.id) in self.facts
            ):
                found.add(("held", agent.id))
        lost = self.facts.difference(found, *(sent.removes for sent in self.unacknowledged))
        invented = found.difference(self.facts, *(sent.adds for sent in self.unacknowledged))
        assert not lost and not invented, f"lost {lost}, invented {invented}"
        assert fleet.counters.failed_safety_checks == 0

        for result in self.apply(stub, self.latest_acknowledged):
            assert result.outcome == tick_pb2.EVENT_OUTCOME_ALREADY_APPLIED, result
        self.counts["restarts verified"] += 1

    def step(self, stub: Any) -> None:
        """A request that got no answer is sent again as it was."""
        if self.request is None:
            self.floor.drive()
            if not self.unacknowledged:
                self.unacknowledged = self.new_events()
                if self.rng.random() < 0.3:
                    self.note_results(self.apply(stub, [sent.event for sent in self.unacknowledged]))
            self.request = self.new_request()
        reply = stub.Step(self.request, timeout=TIMEOUT_S)
        self.request, self.tick = None, reply.tick
        assert self.expects_store_errors or not reply.store_error, reply.store_error
        self.counts["ticks"] += 1
        self.counts["statuses that were unconfirmed"] += sum(
            status.condition == fleet_pb2.AGENT_CONDITION_UNCONFIRMED for status in reply.statuses
        )
        self.counts["ticks that waited for the store"] += (
            reply.report.fallback == tick_pb2.FALLBACK_STORE_LATE
        )
        self.note_results(reply.event_results)
        self.note_reached(reply.reached_goals)
        assert reply.last_reached_number <= len(self.listed), "a goal reached was never listed"
        self.obey(reply)
        self.floor.check_ways()

    def apply(self, stub: Any, events: list[tick_pb2.Event]) -> Any:
        request = service.ApplyEventsRequest(fleet_id=self.fleet_id, events=events)
        return stub.ApplyEvents(request, timeout=TIMEOUT_S).event_results

    def new_request(self) -> service.StepRequest:
        request = service.StepRequest(
            fleet_id=self.fleet_id,
            last_tick=self.tick,
            events=[sent.event for sent in self.unacknowledged],
            budget=Duration(nanos=self.rng.choice([1, 3, 50, 50]) * 1_000_000),
            elapsed=Duration(seconds=1),
        )
        for name, robot in self.floor.robots.items():
            if robot.silent_for:
                robot.silent_for -= 1
            elif robot.must_stop or not (self.free_running or robot.way):
                robot.way, robot.sequence, robot.must_stop = [], None, False
                request.states.add(agent_id=name, position=location(robot.at))
            elif robot.sequence is not None:
                request.progress.add(agent_id=name, sequence=robot.sequence)
        return request

    def new_events(self) -> list[Sent]:
        rng, robots, sent = self.rng, self.floor.robots, list[Sent]()

        def send(adds: set[Fact], removes: set[Fact], **kind: Any) -> None:
            self.counts["events"] += 1
            sent.append(Sent(tick_pb2.Event(event_id=f"e{self.counts['events']}", **kind), adds, removes))

        name, chance, cell = rng.choice(list(robots)), rng.random(), rng.choice(CELLS)
        undone = sorted(fact for fact in self.facts if fact[0] in ("held", "closed")) if chance < 0.2 else []
        if undone and (fact := rng.choice(undone))[0] == "held":
            send(set(), {fact}, resume_agent={"agent_id": fact[1]})
        elif undone:
            send(set(), {fact}, reopen={"vertices": [location(fact[1])]})
        elif chance > 0.95:
            send({("held", name)}, set(), hold_agent={"agent_id": name})
        elif chance > 0.9:
            send({("closed", cell)}, set(), close={"vertices": [location(cell)]})
        elif chance > 0.85 and len(robots) < ROBOTS:
            name = f"r{ROBOTS + self.counts['events']}"
            send({("agent", name)}, set(), add_agent=fleet_pb2.Agent(id=name, position=location(cell)))
        elif chance > 0.85:
            del robots[name]
            send(set(), {fact for fact in self.facts if fact[1] == name}, remove_agent={"agent_id": name})
        for name in robots:
            if self.given[name] < self.listed_for[name] + 2:
                goal = rng.choice(CELLS)
                set_goal = tick_pb2.SetGoal(agent_id=name, goal=location(goal), append=True)
                send({("goal", name, self.given[name], goal)}, set(), set_goal=set_goal)
                self.given[name] += 1
        return sent

    def note_results(self, results: Any) -> None:
        waiting, self.unacknowledged = self.unacknowledged, []
        for sent, result in zip(waiting, results, strict=True):
            if result.unacknowledged:
                self.unacknowledged.append(sent)
                self.counts["answers marked unacknowledged"] += 1
            elif result.outcome == tick_pb2.EVENT_OUTCOME_REFUSED:
                assert result.reason == tick_pb2.REFUSAL_REASON_VERTEX_TAKEN, result
            else:
                self.facts |= sent.adds
                self.facts -= sent.removes
                self.latest_acknowledged = [*self.latest_acknowledged[-20:], sent.event]
                if name := sent.event.add_agent.id:
                    self.floor.robots[name] = Robot(cell_of(sent.event.add_agent.position))

    def note_reached(self, reached: Any) -> None:
        for goal in reached:
            entry = (goal.agent_id, cell_of(goal.goal))
            self.listed_for[goal.agent_id] += goal.number not in self.listed
            assert self.listed.setdefault(goal.number, entry) == entry, f"goal {goal.number} has changed"

    def obey(self, reply: service.StepResponse) -> None:
        for move in reply.moves:
            if move.source != move.target and (robot := self.floor.robots.get(move.agent_id)):
                assert (robot.at, robot.way) == (cell_of(move.source), []), f"{move} for {robot}"
                robot.after = move.after_agent_id or "nobody"
                self.grant(move.agent_id, [cell_of(move.target)])
        for release in reply.releases:
            if robot := self.floor.robots.get(release.agent_id):
                robot.must_stop = release.stop
                if not release.stop:
                    robot.sequence = max(robot.sequence or 0, release.sequence)
                    way = [cell_of(vertex) for vertex in release.vertices][
                        robot.sequence - release.sequence :
                    ]
                    known = [robot.at, *robot.way]
                    assert way[: len(known)] == known, f"{release} for {robot}"
                    self.grant(release.agent_id, way[len(known) :])

    def grant(self, name: str, cells: list[Cell]) -> None:
        def holds(fact: Fact) -> bool:
            return fact in self.facts and all(fact not in sent.removes for sent in self.unacknowledged)

        robot = self.floor.robots[name]
        for cell in cells:
            # A robot in a closed area may cross it on its way out.
            source = ("closed", (robot.way or [robot.at])[-1])
            is_leaving = source in self.facts or any(source in sent.adds for sent in self.unacknowledged)
            assert not holds(("held", name)), f"{name} is held"
            assert is_leaving or not holds(("closed", cell)), f"{cell} is closed"
            robot.way.append(cell)
