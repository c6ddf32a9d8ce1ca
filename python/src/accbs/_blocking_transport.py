"""Calls that block their thread."""

import queue
import threading
import time
from typing import Any

import grpc

from ._errors import CallError, from_status, unavailable
from ._target import Target
from ._transport import LONGEST_WAIT_S, SERVICE, Channel, Stream


class BlockingChannel(Channel):
    def __init__(self, target: Target, address: str, fleet_id: str | None) -> None:
        super().__init__(target, address, fleet_id)
        if credentials := target.credentials():
            self.channel = grpc.secure_channel(f"dns:///{address}", credentials, target.options())
        else:
            self.channel = grpc.insecure_channel(f"dns:///{address}", target.options())

    def failure(self, error: Any) -> CallError:
        trailers = self.note(error.initial_metadata(), error.trailing_metadata())
        return from_status(error.code(), error.details(), trailers)

    async def exchange(self, path: str, request: bytes, timeout: float) -> bytes:
        try:
            method: grpc.UnaryUnaryMultiCallable[bytes, bytes] = self.channel.unary_unary(path)
            reply, call = method.with_call(request, timeout, self.headers)
        except grpc.RpcError as error:
            raise self.failure(error) from None
        except ValueError as closed:
            raise unavailable(str(closed)) from None
        self.note(call.initial_metadata())
        return reply

    def open(self, method: str, read_ahead: int) -> Stream:
        try:
            return BlockingStream(self, method, read_ahead)
        except ValueError as closed:
            raise unavailable(str(closed)) from None

    async def close(self) -> None:
        self.channel.close()

    @staticmethod
    async def sleep(seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251


class BlockingStream(Stream):
    """gRPC's own reads have no timeout, so a thread does them."""

    def __init__(self, channel: BlockingChannel, method: str, read_ahead: int) -> None:
        self.requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.responses: queue.SimpleQueue[bytes | CallError] = queue.SimpleQueue()
        self.room = threading.Semaphore(read_ahead)
        start: Any = channel.channel.stream_stream(SERVICE + method)
        self.call = start(iter(self.requests.get, None), metadata=channel.headers)
        threading.Thread(target=self.pump, args=(channel,), name=f"accbs {method}", daemon=True).start()

    def pump(self, channel: BlockingChannel) -> None:
        end = unavailable("the stream has ended")
        try:
            while self.room.acquire() and (response := next(self.call, None)) is not None:
                self.responses.put(response)
        except grpc.RpcError as error:
            end = channel.failure(error)
        except ValueError as closed:
            end = unavailable(str(closed))
        finally:
            self.responses.put(end)

    def send(self, request: bytes | None) -> None:
        self.requests.put(request)

    async def read(self, timeout: float) -> bytes | None:
        try:
            response = self.responses.get(timeout=min(max(timeout, 0), LONGEST_WAIT_S))
        except queue.Empty:
            return None
        if isinstance(response, CallError):
            raise response
        self.room.release()
        return response

    def cancel(self) -> None:
        self.call.cancel()
        # Both threads may be waiting.
        self.requests.put(None)
        self.room.release()
