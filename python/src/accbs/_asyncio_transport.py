"""Calls on an event loop.

Closing a gRPC channel raises `CancelledError` in whoever awaits its calls. So each call has a task of its
own, and the caller's task is cancelled only by its owner.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from grpc import aio

from ._errors import CallError, from_status, unavailable
from ._target import Target
from ._transport import LONGEST_WAIT_S, SERVICE, Channel, Stream

CLOSED = "the connection was closed"


class AsyncioChannel(Channel):
    def __init__(self, target: Target, address: str, fleet_id: str | None) -> None:
        super().__init__(target, address, fleet_id)
        if credentials := target.credentials():
            self.channel = aio.secure_channel(f"dns:///{address}", credentials, target.options())
        else:
            self.channel = aio.insecure_channel(f"dns:///{address}", target.options())

    def failure(self, error: aio.AioRpcError) -> CallError:
        trailers = self.note(error.initial_metadata(), error.trailing_metadata())
        return from_status(error.code(), error.details(), trailers)

    async def exchange(self, path: str, request: bytes, timeout: float) -> bytes:
        task = asyncio.create_task(self.outcome(path, request, timeout))
        try:
            await asyncio.wait([task])
        finally:
            task.cancel()
        outcome = unavailable(CLOSED) if task.cancelled() else task.result()
        if isinstance(outcome, CallError):
            raise outcome
        return outcome

    async def outcome(self, path: str, request: bytes, timeout: float) -> bytes | CallError:
        try:
            method: Any = self.channel.unary_unary(path)
            call = method(request, timeout=timeout, metadata=self.headers)
            reply: bytes = await call
            self.note(await call.initial_metadata())
        except aio.AioRpcError as error:
            return self.failure(error)
        except aio.UsageError:
            return unavailable(CLOSED)
        return reply

    def open(self, method: str, read_ahead: int) -> Stream:
        try:
            return AsyncioStream(self, method, read_ahead)
        except aio.UsageError:
            raise unavailable(CLOSED) from None

    async def close(self) -> None:
        await self.channel.close(None)

    @staticmethod
    async def sleep(seconds: float) -> None:
        await asyncio.sleep(seconds)


class AsyncioStream(Stream):
    def __init__(self, channel: AsyncioChannel, method: str, read_ahead: int) -> None:
        self.requests: asyncio.Queue[bytes | None] = asyncio.Queue()
        self.responses: asyncio.Queue[bytes | CallError] = asyncio.Queue()
        self.has_response = asyncio.Event()
        self.room = asyncio.Semaphore(read_ahead)
        start: Any = channel.channel.stream_stream(SERVICE + method)
        self.call = start(self.outgoing(), metadata=channel.headers)
        self.task = asyncio.create_task(self.pump(channel))

    async def outgoing(self) -> AsyncIterator[bytes]:
        while (request := await self.requests.get()) is not None:
            yield request

    async def pump(self, channel: AsyncioChannel) -> None:
        end = unavailable("the stream has ended")
        try:
            while await self.room.acquire() and isinstance(response := await self.call.read(), bytes):
                self.deliver(response)
        except aio.AioRpcError as error:
            end = channel.failure(error)
        except aio.UsageError:
            end = unavailable(CLOSED)
        finally:
            self.deliver(end)

    def deliver(self, response: bytes | CallError) -> None:
        self.responses.put_nowait(response)
        self.has_response.set()

    def send(self, request: bytes | None) -> None:
        self.requests.put_nowait(request)

    async def read(self, timeout: float) -> bytes | None:
        if self.responses.empty():
            self.has_response.clear()
            # Not `wait_for`, which before Python 3.12 can swallow a cancellation.
            delay = min(timeout, LONGEST_WAIT_S)
            timer = asyncio.get_running_loop().call_later(delay, self.has_response.set)
            try:
                await self.has_response.wait()
            finally:
                timer.cancel()
        if self.responses.empty():
            return None
        response = self.responses.get_nowait()
        if isinstance(response, CallError):
            raise response
        self.room.release()
        return response

    def cancel(self) -> None:
        self.call.cancel()
        self.requests.put_nowait(None)
        self.room.release()
