"""Finds the server that is a fleet's writer, and repeats a call until that one answers."""

import logging
import random
import threading
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from google.protobuf.message import Message
from grpc import StatusCode

from . import v1
from ._errors import CallError, is_away, is_busy, unavailable
from ._target import Target
from ._transport import Channel, Reply

FIRST_PAUSE_S = 0.02
LONGEST_PAUSE_S = 0.4
PROBE_TIMEOUT_S = 2

T = TypeVar("T")

log = logging.getLogger("accbs")


class Connection:
    """Threads or tasks may share it. Without a fleet, any writer will do."""

    def __init__(self, target: Target, transport: type[Channel], fleet_id: str | None) -> None:
        self.target, self.transport, self.fleet_id = target, transport, fleet_id
        self.retries = 0
        self.is_closed = False
        self._lock = threading.Lock()
        self._channel: Channel | None = None
        # A search begins after the server that was left last.
        self._first = 0
        self._shards: dict[str, str | bytes] = {}

    async def call(self, method: str, request: Message, reply: type[Reply]) -> Reply:
        """For a request that is safe to repeat as it is."""
        return await self.retry(lambda channel: channel.call(method, request, reply, self.target.timeout))

    async def retry(self, attempt: Callable[[Channel], Awaitable[T]]) -> T:
        give_up_at, pause = None, FIRST_PAUSE_S
        while True:
            self.check_open()
            channel = known = self._channel
            try:
                channel = known or await self._connect()
                return await attempt(channel)
            except CallError as error:
                self.check_open()
                # Another shard may have the fleet by now. Only a search can tell.
                if error.reason == "UNKNOWN_FLEET" and known and len(self.target.addresses) > 1:
                    await self._leave(known)
                    continue
                if is_away(error) and channel:
                    await self._leave(channel)
                is_first = give_up_at is None
                give_up_at = give_up_at or time.monotonic() + self.target.patience
                if not (is_away(error) or is_busy(error)) or time.monotonic() >= give_up_at:
                    raise
                subject = "the list of fleets" if self.fleet_id is None else f"fleet {self.fleet_id!r}"
                log.log(
                    logging.WARNING if is_first else logging.DEBUG, "%s: %s; trying again", subject, error
                )
            self.retries += 1
            await self.transport.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LONGEST_PAUSE_S)

    async def probe(self, channel: Channel, timeout: float) -> bool:
        """Whether this writer has the fleet, by the cheapest call that names one."""
        if self.fleet_id is None:
            await channel.call(
                "ListFleets", v1.ListFleetsRequest(page_size=1), v1.ListFleetsResponse, timeout
            )
            return True
        request = v1.ListReachedGoalsRequest(fleet_id=self.fleet_id, after_number=2**64 - 1)
        try:
            await channel.call("ListReachedGoals", request, v1.ListReachedGoalsResponse, timeout)
        except CallError as error:
            if error.reason != "UNKNOWN_FLEET":
                raise
            return False
        return True

    def check_open(self) -> None:
        if self.is_closed:
            raise CallError(StatusCode.CANCELLED, "the client is closed") from None

    async def close(self) -> None:
        with self._lock:
            self.is_closed, channel, self._channel = True, self._channel, None
        if channel:
            await channel.close()

    async def _connect(self) -> Channel:
        addresses = self.target.addresses
        found = await self._search() if len(addresses) > 1 else self._open(addresses[0])
        with self._lock:
            if self._channel is None and not self.is_closed:
                self._channel = found
            channel = self._channel or found
        if self._channel is not found:
            await found.close()
        return channel

    def _open(self, address: str) -> Channel:
        return self.transport(self.target, address, self.fleet_id)

    async def _leave(self, channel: Channel) -> None:
        with self._lock:
            if self._channel is not channel:
                return
            self._channel, self._first = None, self.target.addresses.index(channel.address) + 1
        await channel.close()

    async def _search(self) -> Channel:
        addresses, lacking, causes = self.target.addresses, [], []
        for address in addresses[self._first :] + addresses[: self._first]:
            channel, is_found = self._open(address), False
            try:
                is_found = await self.probe(channel, min(PROBE_TIMEOUT_S, self.target.timeout))
                cause = "it has no such fleet"
                lacking.append(address)
            except CallError as error:
                # The caller must hear of any other refusal, such as that of its token.
                is_found, cause = not is_away(error), error.message
            finally:
                if channel.shard:
                    self._shards[address] = channel.shard
                if not is_found:
                    await channel.close()
            if is_found:
                return channel
            causes.append(f"{address}: {cause}")
        # Each shard's writer must say so, or a fleet whose shard is failing over could be created twice.
        if lacking and set(self._shards.values()) <= {self._shards.get(address) for address in lacking}:
            return self._open(min(lacking, key=addresses.index))
        raise unavailable(f"no server is the writer ({'; '.join(causes)})")
