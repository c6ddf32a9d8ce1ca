"""The way to a site's servers."""

from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import ClassVar

from typing_extensions import Self

from . import v1
from ._asyncio_transport import AsyncioChannel
from ._connection import Connection
from ._fleet import AsyncFleetClient
from ._target import Target, Tls
from ._transport import Channel

TIMEOUT_S = 10.0
PATIENCE_S = 120.0


class AsyncClient:
    """`Client` for asyncio, with the same arguments. Use it on one event loop."""

    _transport: ClassVar[type[Channel]] = AsyncioChannel

    def __init__(
        self,
        servers: str | Sequence[str],
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: float = TIMEOUT_S,
        patience: float = PATIENCE_S,
    ) -> None:
        self._connection = Connection(Target(servers, token, tls, timeout, patience), self._transport, None)
        self._fleets: dict[str, AsyncFleetClient] = {}

    def fleet(self, fleet_id: str) -> AsyncFleetClient:
        """The calls of this fleet, which need not exist yet. An id gives the same object until that is closed."""
        self._connection.check_open()
        for closed in [id for id, fleet in self._fleets.items() if fleet._connection.is_closed]:
            del self._fleets[closed]
        if fleet_id not in self._fleets:
            connection = Connection(self._connection.target, self._transport, fleet_id)
            self._fleets[fleet_id] = AsyncFleetClient(connection, fleet_id)
        return self._fleets[fleet_id]

    async def list_fleets(self) -> list[v1.Fleet]:
        """The fleets of the first writer among the servers, by id and without their agents."""
        request = v1.ListFleetsRequest()
        fleets: list[v1.Fleet] = []
        while True:
            page = await self._connection.call("ListFleets", request, v1.ListFleetsResponse)
            fleets += page.fleets
            request.page_token = page.next_page_token
            if not request.page_token:
                return fleets

    async def close(self) -> None:
        """Closes the connections of all its fleets. Calls that are still running fail with `CANCELLED`."""
        async with AsyncExitStack() as stack:
            for fleet in list(self._fleets.values()):
                stack.push_async_callback(fleet.close)
            await self._connection.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
