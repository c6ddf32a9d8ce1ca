"""Runs the set-ups with a standby as processes: their servers' variables, their probes, and their metrics.

check_setups.py BINARY
"""

import signal
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import yaml
from database import PASSWORD, Database, database
from processes import DEPLOY, TOKEN, eventually, image_variables, replaced, running
from servers import reserved_address
from shard import Server, shard, writer


def passes(binary: str, probe: Sequence[str], variables: dict[str, str]) -> bool:
    assert probe[0] == "accbs"
    return (
        subprocess.run([binary, *probe[1:]], env=variables, capture_output=True, check=False).returncode == 0
    )


def roles(server: Server) -> list[str]:
    request = urllib.request.Request(f"http://{server.metrics_address}/metrics")
    request.add_header("Authorization", f"Bearer {TOKEN}")
    lines = (
        urllib.request.build_opener(urllib.request.ProxyHandler({}))
        .open(request)
        .read()
        .decode()
        .splitlines()
    )
    gauges = [line for line in lines if line.startswith(("accbs_shard_writer{", "accbs_shard_standby{"))]
    assert len(gauges) == 2 and all('shard="floor"' in line for line in gauges), gauges
    return [line.split("{")[0] for line in gauges if line.endswith(" 1")]


def check_compose(binary: str, folder: Path, cluster: Database) -> None:
    services = yaml.safe_load((DEPLOY / "compose/failover.yaml").read_text())["services"]
    first, second = services["accbs-a"], services["accbs-b"]
    assert first["environment"] == second["environment"]
    variables = (
        image_variables() | first["environment"] | {"ACCBS_TOKEN": TOKEN, "ACCBS_STORE_PASSWORD": PASSWORD}
    )
    variables["ACCBS_STORE_URL"] = replaced(variables["ACCBS_STORE_URL"], "@database", f"@{cluster.address}")
    with shard(binary, folder, "compose", ["", ""], variables=variables) as servers:
        for server in servers:
            assert passes(
                binary, first["healthcheck"]["test"][1:], variables | {"ACCBS_LISTEN": server.address}
            )
        assert sorted(map(roles, servers)) == [["accbs_shard_standby"], ["accbs_shard_writer"]]
        command = replaced("\n".join(services["sim"]["command"]), "/floor.map", DEPLOY / "compose/floor.map")
        for name, server in zip(("accbs-a:50051", "accbs-b:50051"), servers, strict=True):
            command = replaced(command, name, server.address)

        def ticks() -> int:
            listing = [binary, "fleet", "list", f"--server={writer(servers).address}"]
            table = subprocess.check_output(listing, env={"ACCBS_TOKEN": TOKEN}, text=True)
            return sum(int(row.split()[4]) for row in table.splitlines()[1:])

        with running([binary, *command.split("\n")], folder / "sim", {"ACCBS_TOKEN": TOKEN}):
            before = eventually("a tick", ticks)
            writer(servers).end(signal.SIGKILL)
            eventually("more ticks", lambda: ticks() > before + 3)
        assert roles(writer(servers)) == ["accbs_shard_writer"]


def check_kubernetes(binary: str, folder: Path, cluster: Database) -> None:
    """Exactly one pod is ready, and once that has gone, the other."""
    pods, *_ = yaml.safe_load_all((DEPLOY / "kubernetes-failover/servers.yaml").read_text())
    [container] = pods["spec"]["template"]["spec"]["containers"]
    secrets = {
        "store/password": PASSWORD,
        "tokens/tokens.toml": f'[[token]]\nname = "manager"\nsecret = "{TOKEN}"\naccess = "read-write"\n',
        "tls/tls.crt": cluster.run("cat", "data/server.crt"),
        "tls/tls.key": cluster.run("cat", "data/server.key"),
    }
    mounts = {mount["mountPath"] for mount in container["volumeMounts"]}
    for name, text in secrets.items():
        assert f"/etc/accbs/{Path(name).parent}" in mounts
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    variables = image_variables() | {
        each["name"]: each.get("value", "1").replace("/etc/accbs", str(folder)) for each in container["env"]
    }
    variables |= {"ACCBS_STORE_URL": cluster.url(f"sslrootcert={cluster.folder}/ca.pem")}
    variables |= {"ACCBS_VIEW_LISTEN": "off", "ACCBS_METRICS_LISTEN": "off"}
    probe = container["readinessProbe"]["exec"]["command"]
    with reserved_address() as one, reserved_address() as other:
        first, second = (variables | {"ACCBS_LISTEN": address} for address in (one, other))
        with ExitStack() as old:
            old.enter_context(running([binary, "serve"], folder / "pod-0", first))
            eventually("the first pod", lambda: passes(binary, probe, first))
            with running([binary, "serve"], folder / "pod-1", second):
                eventually("the standby", lambda: passes(binary, [*probe, "--or-standby"], second))
                assert not passes(binary, probe, second)
                old.close()
                eventually("the second pod", lambda: passes(binary, probe, second))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, database() as started:
        for check in (check_compose, check_kubernetes):
            check(sys.argv[1], Path(scratch), started)
            print(f"{check.__name__}: ok", flush=True)
