"""All that differs between the blocking client and the asyncio one.

The rest is written once, as coroutines. On the blocking transport they never suspend, so they need no loop.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from ._target import Target

Reply = TypeVar("Reply", bound=Message)

SERVICE = "/accbs.v1.FleetService/"
# gRPC misreads a deadline that is centuries away.
LONGEST_WAIT_S = 30 * 24 * 3600


class Stream(ABC):
    """Reads ahead of its user, by a bounded number of responses."""

    @abstractmethod
    def send(self, request: bytes | None) -> None:
        """`None` says that no more will follow."""

    @abstractmethod
    async def read(self, timeout: float) -> bytes | None:
        """`None` if nothing came in time. Any end of the stream is a `CallError`."""

    @abstractmethod
    def cancel(self) -> None: ...


class Channel(ABC):
    """One connection to one server. Its calls fail with `CallError`, also once it is closed."""

    def __init__(self, target: Target, address: str, fleet_id: str | None) -> None:
        self.address, self.headers = address, target.headers(fleet_id)
        self.shard: str | bytes | None = None

    async def call(self, method: str, request: Message, reply: type[Reply], timeout: float) -> Reply:
        path, timeout = SERVICE + method, min(timeout, LONGEST_WAIT_S)
        return reply.FromString(await self.exchange(path, request.SerializeToString(), timeout))

    def note(self, *parts: Iterable[Any] | None) -> Mapping[str, str | bytes]:
        """Takes in the headers and trailers of a response."""
        metadata = {key: value for part in parts for key, value in part or ()}
        self.shard = metadata.get("x-shard", self.shard)
        return metadata

    @abstractmethod
    async def exchange(self, path: str, request: bytes, timeout: float) -> bytes: ...

    @abstractmethod
    def open(self, method: str, read_ahead: int) -> Stream: ...

    @abstractmethod
    async def close(self) -> None: ...

    @staticmethod
    @abstractmethod
    async def sleep(seconds: float) -> None: ...
