"""Steps a fleet, by unary calls or on a stream, so that no tick, event or goal is lost or doubled."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from grpc import StatusCode

from . import v1
from ._connection import Connection
from ._control import Control
from ._errors import CallError, from_rejection, may_have_applied
from ._events import Batch, Outbox
from ._transport import Channel

FINISH_TIMEOUT_S = 1


class Position:
    """How far this client has got in a fleet's life."""

    def __init__(self, fleet: v1.Fleet) -> None:
        self.tick = fleet.tick
        # The latest tick that may be this client's own, though its reply was lost.
        self.ceiling = fleet.tick
        self.reached = fleet.counters.goals_reached
        self.default_budget = fleet.settings.default_budget.ToTimedelta().total_seconds()
        self.is_free_running = fleet.settings.drive_mode == v1.DRIVE_MODE_FREE_RUNNING


class Driver:
    def __init__(self, connection: Connection, fleet_id: str) -> None:
        self._connection, self._fleet_id, self._timeout = connection, fleet_id, connection.target.timeout
        self.outbox = Outbox()
        self.position: Position | None = None
        self._turn = threading.Lock()
        self._control: Control | None = None
        self._is_attached = False
        self._is_ousted = False
        # Whether the last stream ended without its status, which may have told of a takeover.
        self._has_lost_status = False
        # Whether the caller may have missed a push.
        self._is_behind = False

    def begin(self, fleet: v1.Fleet | None) -> None:
        """Forgets the fleet that had this id before."""
        self.position = Position(fleet) if fleet else None
        self._is_attached = False
        self.outbox.clear()
        self._drop_stream()

    async def describe(self, channel: Channel) -> v1.Fleet:
        request = v1.GetFleetRequest(fleet_id=self._fleet_id)
        return (await channel.call("GetFleet", request, v1.GetFleetResponse, self._timeout)).fleet

    async def step(self, request: v1.StepRequest, events: Iterable[v1.Event]) -> v1.StepResponse:
        with self._alone():
            return await self._step(request, events)

    async def attach(self, take_over: bool) -> v1.Fleet:
        with self._alone():
            await self._finish_stream()
            fleet = await self._connection.retry(lambda channel: self._open_stream(channel, take_over))
            known, self.position = self.position, Position(fleet)
            if known:
                self.position.reached = known.reached
            self._is_attached = True
            return fleet

    async def detach(self) -> None:
        with self._alone():
            await self._finish_stream()

    async def next_push(self, timeout: float) -> v1.StepResponse | None:
        with self._alone():
            position, deadline = self.position, time.monotonic() + timeout
            if not (self._is_attached and position and position.is_free_running):
                raise RuntimeError("only a free-running fleet sends pushes, and only after attach()")

            async def wait(channel: Channel) -> v1.StepResponse | None:
                control = await self._stream_on(channel, position)
                if self._is_behind:
                    return None
                try:
                    push = await control.next_push(deadline - time.monotonic())
                except CallError as error:
                    self._drop_stream(error)
                    raise
                if push:
                    self._is_behind = True
                    await self._add_missed_goals(channel, position, push)
                    self._is_behind = False
                return push

            push = await self._connection.retry(wait)
            # The reply to an empty step has all that the lost pushes had.
            return await self._step(v1.StepRequest(), ()) if self._is_behind else push

    async def close(self) -> None:
        try:
            if self._turn.acquire(blocking=False):
                try:
                    await self._finish_stream()
                finally:
                    self._turn.release()
        finally:
            await self._connection.close()
            self._drop_stream()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        self._connection.check_open()
        if not self._turn.acquire(blocking=False):
            raise RuntimeError("a fleet takes one step(), next_push(), attach() or detach() at a time")
        try:
            yield
        finally:
            self._turn.release()

    async def _step(self, request: v1.StepRequest, events: Iterable[v1.Event]) -> v1.StepResponse:
        batch = Batch(self.outbox, events)
        if self.position is None:
            self.position = Position(await self._connection.retry(self.describe))
        position, attempts = self.position, 0
        request.fleet_id, request.last_tick = self._fleet_id, position.tick

        async def attempt(channel: Channel) -> v1.StepResponse:
            nonlocal attempts
            attempts += 1
            while True:
                del request.events[:]
                request.events.extend(batch.events())
                try:
                    reply = await self._send(channel, position, request)
                    break
                except CallError as error:
                    if error.reason != "STALE_TICK":
                        batch.drop_culprit(error)
                        continue
                    # Either a tick of ours cannot be answered again, or a restart has lost one.
                    tick = (await self.describe(channel)).tick
                    if tick > position.ceiling or tick == request.last_tick:
                        raise
                    request.last_tick = tick
            await self._add_missed_goals(channel, position, reply)
            return reply

        was_unsure, self._is_behind = position.ceiling > position.tick, True
        reply = await self._connection.retry(attempt)
        position.tick = position.ceiling = reply.tick
        # A repeated answer may be older than a push that was lost.
        self._is_behind = was_unsure or attempts > 1
        batch.settle(reply.event_results)
        return reply

    async def _send(self, channel: Channel, position: Position, request: v1.StepRequest) -> v1.StepResponse:
        budget = request.budget.ToTimedelta().total_seconds() or position.default_budget
        timeout = self._timeout + max(budget, 0)
        control = await self._stream_on(channel, position) if self._is_attached else None
        ceiling, position.ceiling = position.ceiling, max(position.ceiling, request.last_tick + 1)
        try:
            if control is None:
                return await channel.call("Step", request, v1.StepResponse, timeout)
            try:
                response = await control.ask(v1.ControlRequest(step=request), "step", timeout)
            except BaseException as error:
                # Its answer would be taken for that of the next step.
                self._drop_stream(error)
                raise
            if response.HasField("rejection"):
                raise from_rejection(response.rejection)
            return response.step
        except CallError as error:
            if not may_have_applied(error):
                position.ceiling = ceiling
            raise

    async def _add_missed_goals(self, channel: Channel, position: Position, reply: v1.StepResponse) -> None:
        end = reply.reached_goals[0].number if reply.reached_goals else reply.last_reached_number + 1
        missed: list[v1.ReachedGoal] = []
        after = position.reached
        while after + 1 < end:
            request = v1.ListReachedGoalsRequest(fleet_id=self._fleet_id, after_number=after)
            page = await channel.call("ListReachedGoals", request, v1.ListReachedGoalsResponse, self._timeout)
            missed += [goal for goal in page.reached_goals if goal.number < end]
            after = page.reached_goals[-1].number if page.reached_goals else end
        if missed:
            reply.reached_goals.extend(missed)
            reply.reached_goals.sort(key=lambda goal: goal.number)
        position.reached = reply.last_reached_number

    async def _stream_on(self, channel: Channel, position: Position) -> Control:
        if not (self._control and self._control.channel is channel):
            message = f"another controller has taken over fleet {self._fleet_id!r}"
            ousted = CallError(StatusCode.ABORTED, message, "TAKEN_OVER")
            if self._is_ousted or (await self.describe(channel)).tick > position.ceiling:
                raise ousted
            try:
                # The server may not have noticed that our last stream broke, unless it ended that itself.
                await self._open_stream(channel, take_over=not self._has_lost_status)
            except CallError as error:
                if error.reason != "FLEET_CONTROLLED":
                    raise
                self._is_ousted = True
                raise ousted from error
        assert self._control
        return self._control

    async def _open_stream(self, channel: Channel, take_over: bool) -> v1.Fleet:
        self._drop_stream()
        control = Control(channel)
        try:
            fleet = await control.attach(self._fleet_id, take_over, self._timeout)
        except BaseException:
            control.cancel()
            raise
        self._control, self._is_ousted, self._is_behind = control, False, True
        self._has_lost_status = False
        return fleet

    async def _finish_stream(self) -> None:
        self._is_attached = False
        try:
            if self._control:
                await self._control.finish(FINISH_TIMEOUT_S)
        finally:
            self._drop_stream()

    def _drop_stream(self, cause: BaseException | None = None) -> None:
        control, self._control = self._control, None
        if control:
            control.cancel()
        if isinstance(cause, CallError) and cause.reason == "TAKEN_OVER":
            self._is_ousted = True
        # grpc.aio puts this in place of the server's status if a write meets the end of the stream.
        if isinstance(cause, CallError) and cause.code == StatusCode.INTERNAL:
            self._has_lost_status = True
