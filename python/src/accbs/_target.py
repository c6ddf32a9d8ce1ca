"""Which servers a client calls, and with what credentials."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

import grpc

Headers = tuple[tuple[str, str], ...]


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Paths of PEM files. They are read for each new connection, so they can be renewed in place."""

    ca: str | os.PathLike[str] | None = None
    """The authorities of the server's certificate. The default is gRPC's list of public ones."""
    cert: str | os.PathLike[str] | None = None
    """This client's certificate, for mutual TLS."""
    key: str | os.PathLike[str] | None = None
    """Its key."""

    def __post_init__(self) -> None:
        if (self.cert is None) != (self.key is None):
            raise ValueError("a client's certificate and its key go together")


def read_pem(path: str | os.PathLike[str] | None) -> bytes | None:
    if path is None:
        return None
    content = Path(path).read_bytes().removeprefix(b"\xef\xbb\xbf")
    if b"-----BEGIN " not in content:
        raise ValueError(f"{path} is not a PEM file")
    return content


def read_address(text: str) -> tuple[str, str]:
    """Its scheme, which may be empty, and its HOST:PORT."""
    try:
        url = urlsplit(text if "://" in text else f"//{text}")
        port = url.port or {"http": 80, "https": 443}.get(url.scheme)
    except ValueError:
        pass
    else:
        has_more = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc or " " in text
        if url.hostname and port and url.scheme in ("", "http", "https") and not has_more:
            return url.scheme, f"[{url.hostname}]:{port}" if ":" in url.hostname else f"{url.hostname}:{port}"
    raise ValueError(f"the address {text!r} is not HOST:PORT, http://HOST:PORT or https://HOST:PORT")


class Target:
    def __init__(
        self,
        servers: str | Sequence[str],
        token: str | None,
        tls: Tls | None,
        timeout: float,
        patience: float,
    ) -> None:
        texts = servers.split(",") if isinstance(servers, str) else servers
        parsed = [read_address(text.strip()) for text in texts]
        schemes = {scheme for scheme, _ in parsed}
        self.addresses = [address for _, address in parsed]
        self.tls = tls or (Tls() if "https" in schemes else None)
        self.token = (token or "").strip()
        self.timeout, self.patience = timeout, patience
        if not self.addresses:
            raise ValueError("no server is given")
        if self.tls and "http" in schemes:
            raise ValueError("an http:// address cannot go with TLS or with an https:// address")
        if not (self.token.isascii() and self.token.isprintable()):
            raise ValueError("the token has a character that is not printable ASCII")
        if not (timeout > 0 and patience >= 0):
            raise ValueError("the timeout must be above 0 seconds, and the patience at least 0")
        # A wrong path shows now, and not at the first call.
        self.credentials()

    def credentials(self) -> grpc.ChannelCredentials | None:
        if self.tls is None:
            return None
        return grpc.ssl_channel_credentials(*map(read_pem, (self.tls.ca, self.tls.key, self.tls.cert)))

    def headers(self, fleet_id: str | None) -> Headers:
        fleet = () if fleet_id is None else (("x-fleet-id", quote(fleet_id, safe="")),)
        return (*fleet, ("authorization", f"Bearer {self.token}")) if self.token else fleet

    def options(self) -> list[tuple[str, int]]:
        silence_ms = 1000 if len(self.addresses) > 1 else 5000
        return [
            ("grpc.enable_http_proxy", 0),
            ("grpc.max_receive_message_length", -1),
            # Behind a load balancer, a new channel must make a new connection, which may lead elsewhere.
            ("grpc.use_local_subchannel_pool", 1),
            # Despite its name, this is how long an attempt to connect may take.
            ("grpc.min_reconnect_backoff_ms", silence_ms),
            # A stream has no deadline, so only pings find a server that has frozen or vanished.
            ("grpc.keepalive_time_ms", silence_ms),
            ("grpc.keepalive_timeout_ms", 2 * silence_ms),
            ("grpc.http2.ping_timeout_ms", 2 * silence_ms),
            ("grpc.http2.max_pings_without_data", 0),
        ]
