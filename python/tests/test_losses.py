"""Requests, replies, pushes and writes that are lost."""

import logging
from collections.abc import Callable

import accbs
import pytest
from accbs import cell, v1
from floors import FREE_RUNNING, LAYOUT, Connect, at, created, goal, queued, refusal
from processes import eventually
from relay import Relay, lose_reply, lose_request
from servers import Server

APPLIED, REFUSED = v1.EVENT_OUTCOME_APPLIED, v1.EVENT_OUTCOME_REFUSED


def lose_write(request: bytes, ask: Callable[[bytes], bytes]) -> bytes:
    """As a server that applies the events, and crashes before it has stored them."""
    events = v1.ApplyEventsRequest.FromString(request).events
    results = [v1.EventResult(event_id=e.event_id, outcome=APPLIED, unacknowledged=True) for e in events]
    return v1.ApplyEventsResponse(event_results=results).SerializeToString()


def has(kind: str) -> Callable[[bytes], bool]:
    return lambda response: v1.ControlResponse.FromString(response).WhichOneof("kind") == kind


def test_no_call_takes_effect_twice(relay: Relay, connect: Connect, caplog: pytest.LogCaptureFixture) -> None:
    for name in ("CreateFleet", "Step", "ApplyEvents", "DeleteFleet"):
        relay.faults[name].extend([lose_request, lose_reply])
    client = connect(relay.address)
    fleet = created(client)
    reply = fleet.step(events=[goal("a", 5, 0)])
    assert reply.tick == fleet.get().tick == 1 and len(reply.moves) == 2
    assert len(relay.requests["Step"]) == 3 and len(set(relay.requests["Step"])) == 1
    fleet.apply_events([goal("b", 5, 1)])
    assert queued(fleet) == [1, 1]
    fleet.delete()
    assert client.list_fleets() == [] and fleet.retries == 8
    assert [record.levelno for record in caplog.records if record.name == "accbs"] == [logging.WARNING] * 4


def test_a_repeated_create_does_not_claim_an_older_fleet(relay: Relay, connect: Connect) -> None:
    older = created(connect(relay.address))
    relay.faults["CreateFleet"].append(lose_request)
    with refusal("FLEET_EXISTS"):
        connect(relay.address).fleet(older.fleet_id).create(LAYOUT)


def test_stepping_goes_on_after_a_step_that_gave_up(relay: Relay, connect: Connect) -> None:
    fleet = created(connect(relay.address, patience=0))
    fleet.apply_events([goal("a", 1, 0), goal("b", 1, 1)])
    fleet.step()
    relay.faults["Step"].append(lose_reply)
    with pytest.raises(accbs.CallError, match="lost on the way"):
        fleet.step([at("a", 1, 0)])
    eventually("the store", fleet.list_reached_goals)
    reached = list(fleet.step([at("a", 1, 0), at("b", 1, 1)]).reached_goals)
    assert fleet.tick == 3 and fleet.retries == 0
    eventually("the store", lambda: fleet.list_reached_goals(1))
    reached += fleet.step().reached_goals
    assert [(each.number, each.agent_id) for each in reached] == [(1, "a"), (2, "b")]


def test_an_event_is_sent_until_it_is_stored(relay: Relay, connect: Connect) -> None:
    fleet = created(connect(relay.address))
    relay.faults["ApplyEvents"].append(lose_write)
    (lost,) = fleet.apply_events([goal("a", 1, 0)]).event_results
    assert [event.event_id for event in fleet.unacknowledged] == [lost.event_id] and queued(fleet) == [0, 0]

    with refusal("UNKNOWN_AGENT") as caught:
        fleet.step(events=[goal("nobody", 1, 0)])
    assert caught.value.message.startswith("events[0]") and caught.value.metadata["field"].startswith(
        "events[0]"
    )

    own = goal("a", 2, 0)
    own.event_id = "own"
    assert [result.event_id for result in fleet.step(events=[own]).event_results] == ["own", lost.event_id]
    fleet.apply_events(fleet.unacknowledged)
    assert [each.goal for each in fleet.get().agents[0].goals] == [cell(1, 0), cell(2, 0)]
    assert fleet.unacknowledged == []


def test_a_lost_event_that_is_no_longer_valid_is_refused(relay: Relay, connect: Connect) -> None:
    fleet = created(connect(relay.address))
    relay.faults["ApplyEvents"].append(lose_write)
    fleet.apply_events([goal("a", 1, 0)])
    operator = connect(relay.address).fleet(fleet.fleet_id)
    operator.apply_events([v1.Event(remove_agent=v1.RemoveAgent(agent_id="a"))])
    own, lost = fleet.apply_events([goal("b", 1, 1)]).event_results
    assert (own.outcome, lost.outcome) == (APPLIED, REFUSED) and '"a"' in lost.detail
    assert fleet.unacknowledged == [] and queued(fleet) == [1]


def test_a_stream_takes_over_from_its_own_broken_one(relay: Relay, connect: Connect) -> None:
    fleet = created(connect(relay.address))
    fleet.attach()
    relay.breaks_at = has("step")
    assert fleet.step(events=[goal("a", 5, 0)]).tick == fleet.get().tick == 1
    assert queued(fleet) == [1, 0] and fleet.retries == 1 and fleet.get().controlled


def test_a_broken_stream_does_not_take_over_from_a_successor(
    server: Server, relay: Relay, connect: Connect
) -> None:
    first = created(connect(relay.address, patience=0))
    first.attach()
    relay.breaks_at = has("step")
    with pytest.raises(accbs.CallError, match="broken on the way"):
        first.step()
    second = connect(server.address).fleet(first.fleet_id)
    second.attach(take_over=True)
    second.step()
    with refusal("TAKEN_OVER"):
        first.step()
    assert second.step().tick == 3


def test_a_lost_push_is_made_up_for(relay: Relay, connect: Connect) -> None:
    fleet = created(connect(relay.address), FREE_RUNNING)
    fleet.attach()
    fleet.step()
    relay.breaks_at = has("push")
    fleet.apply_events([goal("a", 1, 0)])
    while (push := fleet.next_push(20)) and not push.releases:
        pass
    assert push and push.releases[0].vertices[-1] == cell(1, 0) and fleet.retries == 1


def test_a_report_voids_the_pushes_before_it(server: Server, connect: Connect) -> None:
    fleet = created(connect(server.address), FREE_RUNNING)
    fleet.attach()
    fleet.step()
    fleet.apply_events([goal("a", 1, 0)])
    eventually("a release", lambda: len(fleet.get().agents[0].release.vertices) > 1)
    fleet.step([at("a", 0, 0)], events=[v1.Event(clear_goal=v1.ClearGoal(agent_id="a"))])
    while push := fleet.next_push(0.2):
        assert not push.releases
