"""Runs each test on the blocking client and on the asyncio one, against the server in $ACCBS."""

import asyncio
import inspect
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, cast

import accbs
import pytest
from floors import Connect
from processes import PATIENCE_S
from relay import Relay, relaying
from servers import Server, serving


class Awaited:
    """Gives an asyncio client or fleet the blocking one's manners."""

    def __init__(self, inner: Any, loop: asyncio.AbstractEventLoop) -> None:
        self.inner, self.loop = inner, loop

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.inner, name)
        return (lambda *args, **kwargs: self.finish(member(*args, **kwargs))) if callable(member) else member

    def finish(self, result: Any) -> Any:
        if inspect.isawaitable(result):
            return asyncio.run_coroutine_threadsafe(awaited(result), self.loop).result(PATIENCE_S)
        if inspect.isasyncgen(result):
            return self.iterate(result)
        return Awaited(result, self.loop) if isinstance(result, accbs.AsyncFleetClient) else result

    def iterate(self, endless: Any) -> Iterator[Any]:
        try:
            while True:
                yield self.finish(anext(endless))
        finally:
            self.finish(endless.aclose())


async def awaited(awaitable: Any) -> Any:
    return await awaitable


@pytest.fixture(scope="session")
def loop() -> Iterator[asyncio.AbstractEventLoop]:
    running = asyncio.new_event_loop()
    threading.Thread(target=running.run_forever, daemon=True).start()
    yield running
    running.call_soon_threadsafe(running.stop)


@pytest.fixture(scope="session")
def binary() -> str:
    return str(Path(os.environ["ACCBS"]).resolve())


@pytest.fixture
def server(binary: str, tmp_path: Path) -> Iterator[Server]:
    with serving(binary, tmp_path, "data", ["--max-fleets=2"]) as started:
        yield started


@pytest.fixture
def relay(server: Server) -> Iterator[Relay]:
    with relaying(server.address) as started:
        yield started


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request: pytest.FixtureRequest, loop: asyncio.AbstractEventLoop) -> Iterator[Connect]:
    def make(*args: Any, **kwargs: Any) -> accbs.Client:
        kwargs.setdefault("patience", PATIENCE_S / 2)
        if request.param == "blocking":
            return stack.enter_context(accbs.Client(*args, **kwargs))
        client = cast(accbs.Client, Awaited(accbs.AsyncClient(*args, **kwargs), loop))
        return stack.enter_context(closing(client))

    with ExitStack() as stack:
        yield make
