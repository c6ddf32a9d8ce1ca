"""The calls of one fleet."""

import math
from collections.abc import AsyncGenerator, Iterable
from datetime import timedelta

from google.protobuf.duration_pb2 import Duration
from grpc import StatusCode

from . import v1
from ._connection import Connection
from ._driver import Driver
from ._errors import CallError, may_have_applied
from ._events import Batch
from ._transport import Channel, Stream


def duration(name: str, seconds: float | None) -> Duration | None:
    if seconds is None:
        return None
    span = Duration()
    try:
        span.FromTimedelta(timedelta(seconds=seconds))
    except (OverflowError, ValueError):
        raise ValueError(f"{name} is {seconds}, which is no number of seconds") from None
    return span


class AsyncFleetClient:
    """The calls of one fleet, on a connection of its own. `AsyncClient.fleet` makes it."""

    def __init__(self, connection: Connection, fleet_id: str) -> None:
        self._connection, self._fleet_id, self._driver = connection, fleet_id, Driver(connection, fleet_id)
        # Building a large layout can take much longer than any other call.
        self._build_timeout = max(connection.target.timeout, connection.target.patience)

    @property
    def fleet_id(self) -> str:
        return self._fleet_id

    @property
    def tick(self) -> int:
        """The number of the latest tick that this client has had, or 0."""
        return self._driver.position.tick if self._driver.position else 0

    @property
    def retries(self) -> int:
        """How many attempts have failed and were repeated."""
        return self._connection.retries

    @property
    def unacknowledged(self) -> list[v1.Event]:
        """The events that are in force but not yet stored. Each `step` and `apply_events` sends them again."""
        return self._driver.outbox.events()

    async def create(
        self,
        layout: v1.Layout,
        agents: Iterable[v1.Agent] = (),
        *,
        settings: v1.FleetSettings | None = None,
        vehicle_types: Iterable[v1.VehicleType] = (),
    ) -> v1.CreateFleetResponse:
        """Creates the fleet. If the server's first reply is lost, this one has no `layout_notes`."""
        request = v1.CreateFleetRequest(
            fleet_id=self._fleet_id,
            layout=layout,
            agents=agents,
            settings=settings,
            vehicle_types=vehicle_types,
        )
        may_be_ours = False

        async def attempt(channel: Channel) -> v1.CreateFleetResponse:
            nonlocal may_be_ours
            existed = await self._connection.probe(channel, self._connection.target.timeout)
            if existed and may_be_ours and (fleet := await self._driver.describe(channel)).tick == 0:
                fleet.ClearField("agents")
                fleet.ClearField("closures")
                return v1.CreateFleetResponse(fleet=fleet)
            try:
                return await channel.call("CreateFleet", request, v1.CreateFleetResponse, self._build_timeout)
            except CallError as error:
                if error.reason == "FLEET_EXISTS" and may_be_ours and not existed:
                    raise CallError(StatusCode.UNAVAILABLE, "an earlier attempt is still running") from None
                may_be_ours |= may_have_applied(error) and not existed
                raise

        reply = await self._connection.retry(attempt)
        self._driver.begin(reply.fleet)
        return reply

    async def get(self) -> v1.Fleet:
        """Describes the fleet, with its agents and closures."""
        return await self._connection.retry(self._driver.describe)

    async def delete(self) -> None:
        """Deletes the fleet."""
        request, may_be_done = v1.DeleteFleetRequest(fleet_id=self._fleet_id), False

        async def attempt(channel: Channel) -> None:
            nonlocal may_be_done
            try:
                await channel.call("DeleteFleet", request, v1.DeleteFleetResponse, self._build_timeout)
            except CallError as error:
                may_be_done |= may_have_applied(error)
                raise

        try:
            await self._connection.retry(attempt)
        except CallError as error:
            if not (may_be_done and error.code == StatusCode.NOT_FOUND):
                raise
        self._driver.begin(None)

    async def step(
        self,
        states: Iterable[v1.AgentState] = (),
        *,
        events: Iterable[v1.Event] = (),
        progress: Iterable[v1.Progress] = (),
        budget: float | None = None,
        preview: bool = False,
        preview_length: int | None = None,
        elapsed: float | None = None,
    ) -> v1.StepResponse:
        """Runs one tick. `budget` and `elapsed` are in seconds.

        The reply's `reached_goals` include those of any reply that was lost. Its `event_results` are those of
        `events`, in order, and then those of the `unacknowledged` events that went along.
        """
        request = v1.StepRequest(
            states=states,
            progress=progress,
            budget=duration("budget", budget),
            preview=preview,
            preview_length=preview_length,
            elapsed=duration("elapsed", elapsed),
        )
        return await self._driver.step(request, events)

    async def apply_events(self, events: Iterable[v1.Event] = ()) -> v1.ApplyEventsResponse:
        """Applies events between ticks. Its `event_results` are as those of `step`."""
        batch = Batch(self._driver.outbox, events)
        while True:
            request = v1.ApplyEventsRequest(fleet_id=self._fleet_id, events=batch.events())
            try:
                reply = await self._connection.call("ApplyEvents", request, v1.ApplyEventsResponse)
            except CallError as error:
                batch.drop_culprit(error)
            else:
                batch.settle(reply.event_results)
                return reply

    async def attach(self, *, take_over: bool = False) -> v1.Fleet:
        """Becomes the fleet's only controller, and sends later steps on a stream. Returns the fleet as it is.

        `take_over` ends the stream of another controller, which would otherwise make this call fail.
        """
        return await self._driver.attach(take_over)

    async def next_push(self, timeout: float | None = None) -> v1.StepResponse | None:
        """Waits for news of an attached, free-running fleet. Returns `None` after `timeout` seconds without.

        When pushes may have been lost, it runs an empty step and returns the reply, which makes up for them.
        An outage can keep it past the timeout.
        """
        if timeout is not None and math.isnan(timeout):
            raise ValueError("timeout is nan, which is no number of seconds")
        return await self._driver.next_push(math.inf if timeout is None else timeout)

    async def detach(self) -> None:
        """Frees the fleet for other controllers. Later steps are unary calls."""
        await self._driver.detach()

    async def watch(
        self,
        *,
        include_layout: bool = False,
        route_agent_ids: Iterable[str] = (),
        min_interval: float | None = None,
    ) -> AsyncGenerator[v1.WatchResponse, None]:
        """Yields the fleet at once and after each change, at least `min_interval` seconds apart."""
        if isinstance(route_agent_ids, str):
            raise TypeError("route_agent_ids takes a list of ids, and not one string")
        request = v1.WatchRequest(
            fleet_id=self._fleet_id,
            include_layout=include_layout,
            route_agent_ids=route_agent_ids,
            min_interval=duration("min_interval", min_interval),
        )
        streams: list[Stream] = []

        async def read(channel: Channel) -> bytes | None:
            if not streams:
                streams.append(channel.open("Watch", read_ahead=1))
                streams[0].send(request.SerializeToString())
                streams[0].send(None)
            try:
                return await streams[0].read(math.inf)
            except CallError:
                streams.pop().cancel()
                raise

        try:
            while True:
                if (encoded := await self._connection.retry(read)) is not None:
                    request.include_layout = False
                    yield v1.WatchResponse.FromString(encoded)
        finally:
            for stream in streams:
                stream.cancel()

    async def list_reached_goals(self, after_number: int = 0) -> list[v1.ReachedGoal]:
        """All goals reached after this one that the fleet remembers, oldest first."""
        goals: list[v1.ReachedGoal] = []
        while True:
            request = v1.ListReachedGoalsRequest(fleet_id=self._fleet_id, after_number=after_number)
            page = await self._connection.call("ListReachedGoals", request, v1.ListReachedGoalsResponse)
            if not page.reached_goals:
                return goals
            goals += page.reached_goals
            after_number = goals[-1].number

    async def list_action_results(self, after_number: int = 0) -> list[v1.ActionResult]:
        """All results of actions after this one that the fleet remembers, oldest first."""
        results: list[v1.ActionResult] = []
        while True:
            request = v1.ListActionResultsRequest(fleet_id=self._fleet_id, after_number=after_number)
            page = await self._connection.call("ListActionResults", request, v1.ListActionResultsResponse)
            if not page.results:
                return results
            results += page.results
            after_number = results[-1].number

    async def get_roadmap(self, vehicle_type: str = "") -> v1.GetRoadmapResponse:
        """The whole layout as this type is to drive it, with its pages joined."""
        request = v1.GetRoadmapRequest(fleet_id=self._fleet_id, vehicle_type=vehicle_type)
        roadmap = v1.GetRoadmapResponse()
        while True:
            page = await self._connection.call("GetRoadmap", request, v1.GetRoadmapResponse)
            request.page_token, page.next_page_token = page.next_page_token, ""
            roadmap.MergeFrom(page)
            if not request.page_token:
                return roadmap

    async def add_vehicle_types(self, vehicle_types: Iterable[v1.VehicleType]) -> v1.AddVehicleTypesResponse:
        """Gives the running fleet further types, and returns once they are stored."""
        request = v1.AddVehicleTypesRequest(fleet_id=self._fleet_id, vehicle_types=vehicle_types)

        async def attempt(channel: Channel) -> v1.AddVehicleTypesResponse:
            kind = v1.AddVehicleTypesResponse
            reply = await channel.call("AddVehicleTypes", request, kind, self._build_timeout)
            if reply.unacknowledged:
                raise CallError(StatusCode.UNAVAILABLE, "the types are not yet stored", "STORE_FAILED")
            return reply

        return await self._connection.retry(attempt)

    async def close(self) -> None:
        """Detaches, and closes this fleet's connection. The fleet stays on the server."""
        await self._driver.close()
