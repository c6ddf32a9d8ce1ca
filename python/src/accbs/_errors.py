"""Failed calls, and which of them are worth another attempt."""

from collections.abc import Mapping
from contextlib import suppress

from google.protobuf.message import DecodeError
from google.rpc.error_details_pb2 import ErrorInfo  # type: ignore[import-untyped]
from google.rpc.status_pb2 import Status  # type: ignore[import-untyped]
from grpc import StatusCode

from . import v1

BUSY = {"CONCURRENT_STEP", "POOL_FULL", "QUEUE_FULL", "STORE_FAILED"}
# How a broken connection can show, besides UNAVAILABLE. The server's own errors have a reason.
BROKEN = {StatusCode.CANCELLED, StatusCode.DEADLINE_EXCEEDED, StatusCode.INTERNAL, StatusCode.UNKNOWN}


class CallError(Exception):
    """A call that was refused, or that got no answer within the client's patience."""

    code: StatusCode
    message: str
    """The cause, for people."""
    reason: str
    """The cause, for programs, such as `UNKNOWN_AGENT`. Empty when the error is not the server's own."""
    metadata: Mapping[str, str]
    """The `field`, `agent_id`, `value`, `setting` and `shard`, where they apply."""

    def __init__(
        self, code: StatusCode, message: str, reason: str = "", metadata: Mapping[str, str] | None = None
    ) -> None:
        self.code, self.message, self.reason, self.metadata = code, message, reason, dict(metadata or {})
        super().__init__(code, message, reason, self.metadata)

    def __str__(self) -> str:
        return f"{self.code.name}: {self.message}"


def from_status(code: StatusCode, message: str | None, trailers: Mapping[str, str | bytes]) -> CallError:
    info, details = ErrorInfo(), trailers.get("grpc-status-details-bin")
    if isinstance(details, bytes):
        with suppress(DecodeError):
            any(detail.Unpack(info) for detail in Status.FromString(details).details)
    return CallError(code, message or "", info.reason, info.metadata)


def from_rejection(rejection: v1.Rejection) -> CallError:
    code = next((code for code in StatusCode if code.value[0] == rejection.code), StatusCode.UNKNOWN)
    return CallError(code, rejection.message, rejection.reason, rejection.metadata)


def unavailable(message: str) -> CallError:
    return CallError(StatusCode.UNAVAILABLE, message)


def is_busy(error: CallError) -> bool:
    """The same server may take the call soon."""
    return error.reason in BUSY


def is_away(error: CallError) -> bool:
    """The connection has broken, or its server is not the fleet's writer."""
    if error.code == StatusCode.UNAVAILABLE:
        return not is_busy(error)
    return error.code in BROKEN and not error.reason


def may_have_applied(error: CallError) -> bool:
    return is_away(error) or error.reason in ("STORE_FAILED", "TOKEN_REVOKED")
