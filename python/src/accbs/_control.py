"""One `Control` stream."""

import time
from contextlib import suppress

from grpc import StatusCode

from . import v1
from ._errors import CallError, from_rejection
from ._transport import Channel

# With room for unread pushes, the status that ends a stream is seen before a write to it fails.
READ_AHEAD = 64


class Control:
    def __init__(self, channel: Channel) -> None:
        self.channel, self._stream = channel, channel.open("Control", READ_AHEAD)

    async def ask(self, request: v1.ControlRequest, kind: str, timeout: float) -> v1.ControlResponse:
        """Skips pushes. The answer repeats what they say, and a report may have made their releases void."""
        self._stream.send(request.SerializeToString())
        if response := await self._next((kind, "rejection"), timeout):
            return response
        raise CallError(StatusCode.DEADLINE_EXCEEDED, f"the stream gave no answer in {timeout:g} s")

    async def attach(self, fleet_id: str, take_over: bool, timeout: float) -> v1.Fleet:
        request = v1.ControlRequest(attach=v1.Attach(fleet_id=fleet_id, take_over=take_over))
        response = await self.ask(request, "attached", timeout)
        if response.HasField("rejection"):
            raise from_rejection(response.rejection)
        return response.attached

    async def next_push(self, timeout: float) -> v1.StepResponse | None:
        response = await self._next(("push",), timeout)
        return response.push if response else None

    async def finish(self, timeout: float) -> None:
        """Waits for the server to end it, so that the fleet is free for the next controller."""
        self._stream.send(None)
        with suppress(CallError):
            await self._next((), timeout)

    def cancel(self) -> None:
        self._stream.cancel()

    async def _next(self, kinds: tuple[str, ...], timeout: float) -> v1.ControlResponse | None:
        deadline = time.monotonic() + timeout
        while (encoded := await self._stream.read(deadline - time.monotonic())) is not None:
            response = v1.ControlResponse.FromString(encoded)
            if response.WhichOneof("kind") in kinds:
                return response
        return None
