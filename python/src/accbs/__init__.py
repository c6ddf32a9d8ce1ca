"""A client for accbs that retries safely, reconnects and follows the writer. `accbs.v1` has the messages."""

from . import v1
from ._blocking import Client, FleetClient
from ._client import AsyncClient
from ._errors import CallError
from ._fleet import AsyncFleetClient
from ._locations import cell
from ._target import Tls

__all__ = ["AsyncClient", "AsyncFleetClient", "CallError", "Client", "FleetClient", "Tls", "cell", "v1"]
