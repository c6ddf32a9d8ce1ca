"""What nginx itself answers while its replicas are down, read as HTTP/2 since gRPC's clients differ."""

import socket
import ssl
import tempfile
from pathlib import Path
from urllib.parse import quote

from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.events import ResponseReceived
from processes import PATIENCE_S
from proxy import Proxy, proxying
from servers import reserved_address, write_credentials

# nginx's own words, its patterns' marks, and the longest id that a server can allow.
AWKWARD_IDS = ["default", "include", "hostnames", "~hall", "hall.1", "hall", "HALL", "Süd 2", "ü" * 512]
NEAR_MISSES = ["Hall", "hallx1", "hall-2", "the-hall", "Default"]


def refusal(proxy: Proxy, fleet_id: str | None) -> dict[str, str]:
    """The headers of the response to a GetFleet, which must be all of it."""
    context = ssl.create_default_context(cafile=proxy.folder.parent / "ca.pem")
    context.set_alpn_protocols(["h2"])
    host, port = proxy.address.split(":")
    headers = [(":method", "POST"), (":scheme", "https"), (":authority", proxy.address)]
    headers += [(":path", "/accbs.v1.FleetService/GetFleet"), ("content-type", "application/grpc")]
    headers += [] if fleet_id is None else [("x-fleet-id", quote(fleet_id, safe=""))]
    client = H2Connection(H2Configuration(header_encoding="ascii"))
    client.initiate_connection()
    client.send_headers(1, headers)
    client.send_data(1, bytes(5), end_stream=True)
    with context.wrap_socket(
        socket.create_connection((host, int(port)), PATIENCE_S), server_hostname=host
    ) as tls:
        tls.sendall(client.data_to_send())
        while received := tls.recv(1 << 16):
            for event in client.receive_data(received):
                if isinstance(event, ResponseReceived):
                    answer = {str(name): str(value) for name, value in event.headers}
                    assert event.stream_ended and len(answer) == len(event.headers), event
                    return answer
    raise AssertionError("nginx gave no response")


def check_refusals(proxy: Proxy) -> None:
    """gRPC's protocol has the HTTP status 200 for every outcome."""
    for fleet_id, code in ((None, "3"), ("hall", "14")):
        answer = refusal(proxy, fleet_id)
        given = answer[":status"], answer["content-type"], answer["grpc-status"]
        assert given == ("200", "application/grpc", code), answer


def check_pins(proxy: Proxy) -> None:
    """Each pin overrules the hash for its own fleet, and for no other."""

    def routes(ids: list[str]) -> dict[str, str]:
        return {id: refusal(proxy, id)["grpc-message"].split()[-1] for id in ids}

    others = routes(NEAR_MISSES)
    pins = {id: f"replica-{1 - int(hashed[-1])}" for id, hashed in routes(AWKWARD_IDS).items()}
    proxy.pin(pins)
    assert routes(AWKWARD_IDS) == pins and routes(NEAR_MISSES) == others


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, reserved_address() as first, reserved_address() as second:
        write_credentials(Path(scratch))
        with proxying(Path(scratch), [first, second]) as started:
            check_refusals(started)
            check_pins(started)
    print("the proxy's refusals and pins: ok")
