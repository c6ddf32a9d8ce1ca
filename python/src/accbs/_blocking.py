"""The blocking client, which runs the asyncio client's coroutines on the blocking transport."""

import functools
import threading
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Sequence
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from typing_extensions import Self

from . import v1
from ._blocking_transport import BlockingChannel
from ._client import PATIENCE_S, TIMEOUT_S, AsyncClient
from ._fleet import AsyncFleetClient
from ._target import Tls

P = ParamSpec("P")
T = TypeVar("T")


def run(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a blocking call has awaited an event loop")


def blocking(
    method: Callable[Concatenate[AsyncFleetClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["FleetClient", P], T]:
    @functools.wraps(method)
    def call(self: "FleetClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return run(method(self._fleet, *args, **kwargs))

    return call


def iterating(
    method: Callable[Concatenate[AsyncFleetClient, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate["FleetClient", P], Generator[T, None, None]]:
    @functools.wraps(method)
    def iterate(self: "FleetClient", /, *args: P.args, **kwargs: P.kwargs) -> Generator[T, None, None]:
        endless = method(self._fleet, *args, **kwargs)
        try:
            while True:
                yield run(endless.asend(None))
        finally:
            run(endless.aclose())

    return iterate


class FleetClient:
    """The calls of one fleet, on a connection of its own. `Client.fleet` makes it."""

    def __init__(self, fleet: AsyncFleetClient) -> None:
        self._fleet = fleet

    @property
    def fleet_id(self) -> str:
        return self._fleet.fleet_id

    @property
    def tick(self) -> int:
        """The number of the latest tick that this client has had, or 0."""
        return self._fleet.tick

    @property
    def retries(self) -> int:
        """How many attempts have failed and were repeated."""
        return self._fleet.retries

    @property
    def unacknowledged(self) -> list[v1.Event]:
        """The events that are in force but not yet stored. Each `step` and `apply_events` sends them again."""
        return self._fleet.unacknowledged

    create = blocking(AsyncFleetClient.create)
    get = blocking(AsyncFleetClient.get)
    delete = blocking(AsyncFleetClient.delete)
    step = blocking(AsyncFleetClient.step)
    apply_events = blocking(AsyncFleetClient.apply_events)
    attach = blocking(AsyncFleetClient.attach)
    next_push = blocking(AsyncFleetClient.next_push)
    detach = blocking(AsyncFleetClient.detach)
    watch = iterating(AsyncFleetClient.watch)
    list_reached_goals = blocking(AsyncFleetClient.list_reached_goals)
    list_action_results = blocking(AsyncFleetClient.list_action_results)
    get_roadmap = blocking(AsyncFleetClient.get_roadmap)
    add_vehicle_types = blocking(AsyncFleetClient.add_vehicle_types)
    close = blocking(AsyncFleetClient.close)


class OnBlockingTransport(AsyncClient):
    _transport = BlockingChannel


class Client:
    """Calls one server, or follows the writer among several. It connects at the first call.

    Args:
        servers: `HOST:PORT` or `https://HOST:PORT`. Several go in a list, or with commas between them.
        token: The bearer token, if the server needs one.
        tls: Turns on TLS, as an `https://` address does, and names its files.
        timeout: The seconds that one attempt may take, besides a step's budget.
        patience: For how many seconds a call is repeated after its first failure. 0 is never.
    """

    def __init__(
        self,
        servers: str | Sequence[str],
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: float = TIMEOUT_S,
        patience: float = PATIENCE_S,
    ) -> None:
        self._client = OnBlockingTransport(servers, token=token, tls=tls, timeout=timeout, patience=patience)
        self._lock = threading.Lock()
        self._fleets: WeakValueDictionary[AsyncFleetClient, FleetClient] = WeakValueDictionary()

    def fleet(self, fleet_id: str) -> FleetClient:
        """The calls of this fleet, which need not exist yet. An id gives the same object until that is closed."""
        with self._lock:
            fleet = self._client.fleet(fleet_id)
            return self._fleets.setdefault(fleet, FleetClient(fleet))

    def list_fleets(self) -> list[v1.Fleet]:
        """The fleets of the first writer among the servers, by id and without their agents."""
        return run(self._client.list_fleets())

    def close(self) -> None:
        """Closes the connections of all its fleets. Calls that are still running fail with `CANCELLED`."""
        with self._lock:
            run(self._client.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
