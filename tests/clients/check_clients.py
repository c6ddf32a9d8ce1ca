"""Drives the real binary with outside clients: grpcurl with the README's calls, and grpcio on the stream.

    check_clients.py BINARY

It needs grpcurl on the PATH, and the generated `accbs.v1` modules on the PYTHONPATH.
"""

import json
import queue
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
from accbs.v1 import fleet_service_pb2 as service
from accbs.v1 import fleet_service_pb2_grpc, tick_pb2

README = Path(__file__).resolve().parents[2] / "README.md"
TIMEOUT_S = 60
TRACE_ID = "4bf92f3577b34da6a3ce929d0e0e4736"


@contextmanager
def server(binary: str) -> Iterator[str]:
    """Yields the address of a server, which must then stop cleanly and have continued the stream's trace."""
    flags = ["--listen", "127.0.0.1:0", "--log-format", "json"]
    with subprocess.Popen(
        [binary, "serve", "--in-memory", *flags], stderr=subprocess.PIPE, text=True
    ) as process:
        assert process.stderr is not None
        try:
            yield json.loads(process.stderr.readline())["address"]
        finally:
            process.terminate()
        assert TRACE_ID in process.stderr.read()
        assert process.wait(TIMEOUT_S) == 0


def run(command: str) -> Any:
    return json.loads(subprocess.check_output(command, shell=True, text=True, timeout=TIMEOUT_S))


def check_readme(address: str) -> None:
    calls = re.findall(r"^grpcurl .*?FleetService/\w+$", README.read_text(), re.DOTALL | re.MULTILINE)
    created, stepped = (run(call.replace("127.0.0.1:50051", address)) for call in calls)
    assert created["fleet"]["agentCount"] == 2, created
    assert [move["agentId"] for move in stepped["moves"]] == ["a", "b"], stepped
    assert stepped["moves"][0]["source"] == {"cell": {"x": 0, "y": 0}}, stepped
    assert "planningTime" in stepped["report"], stepped
    assert run(f"grpcurl -plaintext {address} grpc.health.v1.Health/Check") == {"status": "SERVING"}


def check_stream(address: str) -> None:
    """Takes the README's fleet on to its goals."""
    requests: queue.Queue[service.ControlRequest | None] = queue.Queue()
    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        stub = fleet_service_pb2_grpc.FleetServiceStub(channel)
        metadata = [("traceparent", f"00-{TRACE_ID}-00f067aa0ba902b7-01")]
        responses = stub.Control(iter(requests.get, None), timeout=TIMEOUT_S, metadata=metadata)
        requests.put(service.ControlRequest(attach=service.Attach(fleet_id="demo")))
        fleet = next(responses).attached

        requests.put(service.ControlRequest(step=service.StepRequest(last_tick=fleet.tick + 7)))
        assert next(responses).rejection.reason == "STALE_TICK"

        tick, positions = fleet.tick, {agent.id: agent.position for agent in fleet.agents}
        reached: list[str] = []
        while len(reached) < 2:
            assert tick < 100, "the agents never arrived"
            states = [tick_pb2.AgentState(agent_id=name, position=at) for name, at in positions.items()]
            requests.put(service.ControlRequest(step=service.StepRequest(states=states, last_tick=tick)))
            reply = next(responses).step
            tick, positions = reply.tick, {move.agent_id: move.target for move in reply.moves}
            assert positions["a"] != positions["b"]
            reached += [goal.agent_id for goal in reply.reached_goals]
        assert sorted(reached) == ["a", "b"]
        requests.put(None)
        assert list(responses) == []


if __name__ == "__main__":
    with server(sys.argv[1]) as listening:
        check_readme(listening)
        check_stream(listening)
    print("grpcurl and grpcio: ok")
