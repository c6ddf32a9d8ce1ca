"""Runs the pods' configuration as processes: two servers with the StatefulSet's variables, behind nginx.

    check_kubernetes.py BINARY

It needs nginx and openssl on the PATH. It starts no cluster.
"""

import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import grpc
import yaml
from processes import DEPLOY, PATIENCE_S, TOKEN, eventually, free_address, replaced, running, server

KUSTOMIZATION = yaml.safe_load((DEPLOY / "kustomization.yaml").read_text())
RESOURCES = {
    (resource["kind"], resource["metadata"]["name"]): resource
    for file in KUSTOMIZATION["resources"]
    for resource in yaml.safe_load_all((DEPLOY / file).read_text())
}
FLEETS = [f"hall-{number}" for number in range(8)]
# The most that one grows when it is decoded.
GROWTH_OF_A_REQUEST = 10
# Room for the program, its threads' stacks and its connections.
PROCESS_MIB = 256
# An encoded HealthCheckResponse.
SERVING = b"\x08\x01"


def container(kind: str, name: str) -> Any:
    pod = RESOURCES[kind, name]["spec"]["template"]["spec"]
    assert pod["enableServiceLinks"] is False
    return pod["containers"][0]


def check_memory(binary: str, server: Any) -> None:
    """All that the server's settings let it take must fit the pod's limit."""
    limit = int(server["resources"]["limits"]["memory"].removesuffix("Gi")) * 1024
    variables = {each["name"]: each.get("value") for each in server["env"]}
    usage = subprocess.check_output([binary, "serve", "--help"], env={}, text=True)

    def setting(flag: str) -> int:
        default = re.search(rf"--{flag} <.*?\[default: (\w+)", usage, re.DOTALL)
        assert default, flag
        value = variables.get(f"ACCBS_{flag.upper().replace('-', '_')}") or default[1]
        return limit * 3 // 4 if value == "auto" else int(value)

    trees = setting("max-concurrent-ticks") * setting("tree-memory-mib")
    most = setting("max-memory-mib") + trees + GROWTH_OF_A_REQUEST * setting("max-message-mib") + PROCESS_MIB
    assert most <= limit, f"the server may take {most} MiB, and its pod has {limit}"


def mount_tokens(folder: Path, secret: str) -> None:
    """As the kubelet updates a Secret: the file is a link through `..data`, which is swapped."""
    version = Path(tempfile.mkdtemp(prefix="..", dir=folder))
    token = f'[[token]]\nname = "manager"\nsecret = "{secret}"\naccess = "read-write"\n'
    (version / "tokens.toml").write_text(token)
    (folder / "..data_tmp").symlink_to(version.name)
    (folder / "..data_tmp").replace(folder / "..data")
    if not (folder / "tokens.toml").is_symlink():
        (folder / "tokens.toml").symlink_to("..data/tokens.toml")


def start_servers(stack: ExitStack, binary: str, scratch: Path) -> dict[str, str]:
    """Returns the address that stands in for each replica's Service."""
    mount_tokens(scratch, TOKEN)
    variables = {each["name"]: each.get("value", "1") for each in container("StatefulSet", "accbs")["env"]}
    variables["ACCBS_TOKENS_FILE"] = replaced(variables["ACCBS_TOKENS_FILE"], "/etc/accbs", scratch)
    addresses = {}
    for number in range(RESOURCES["StatefulSet", "accbs"]["spec"]["replicas"]):
        pod = f"accbs-{number}"
        service = RESOURCES["Service", pod]["spec"]
        assert service["selector"] == {"statefulset.kubernetes.io/pod-name": pod}
        listening = stack.enter_context(server(binary, scratch / pod, variables))
        addresses[f"{pod}:{service['ports'][0]['port']}"] = listening["address"]
    return addresses


def start_proxy(stack: ExitStack, services: dict[str, str], scratch: Path) -> str:
    """Returns its address."""
    certificate = "-x509 -nodes -newkey rsa:2048 -keyout tls.key -out tls.crt -subj /CN=accbs"
    extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    command = f"openssl req {certificate} {extensions}".split()
    subprocess.run(command, cwd=scratch, check=True, capture_output=True)
    address = free_address()
    port = RESOURCES["Service", "accbs"]["spec"]["ports"][0]["port"]
    changes = {
        "nginx.conf": {"/tmp/": f"{scratch}/", f"listen {port}": f"listen {address}"},
        "replicas.conf": services,
    }
    for file in (DEPLOY / name for name in KUSTOMIZATION["configMapGenerator"][0]["files"]):
        text = file.read_text()
        for old, new in changes.get(file.name, {}).items():
            text = replaced(text, old, new)
        (scratch / file.name).write_text(text)
    words = container("Deployment", "accbs-proxy")["command"]
    command = [word.replace("/etc/accbs-proxy", str(scratch)) for word in words]
    stack.enter_context(running(command, scratch / "nginx"))
    eventually("nginx", (scratch / "nginx.pid").exists)
    return address


def check_probe(address: str) -> None:
    """The kubelet sends no token and no fleet's id."""
    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        check: Any = channel.unary_unary("/grpc.health.v1.Health/Check")
        assert check(b"", timeout=PATIENCE_S) == SERVING


def check_renewal(binary: str, address: str, scratch: Path) -> None:
    def is_served(token: str) -> bool:
        command, variables = [binary, "fleet", "list", f"--server={address}"], {"ACCBS_TOKEN": token}
        return subprocess.run(command, env=variables, capture_output=True, check=False).returncode == 0

    renewed = f"{TOKEN}-renewed"
    assert not is_served(renewed)
    mount_tokens(scratch, renewed)
    eventually("the renewed token", lambda: is_served(renewed))
    assert not is_served(TOKEN)


def main(binary: str) -> None:
    def fleet(*words: str) -> str:
        command = [binary, "fleet", *words]
        return subprocess.check_output(command, env={"ACCBS_TOKEN": TOKEN}, text=True, timeout=PATIENCE_S)

    standby = next(yaml.safe_load_all((DEPLOY / "kubernetes-failover/servers.yaml").read_text()))
    check_memory(binary, container("StatefulSet", "accbs"))
    check_memory(binary, standby["spec"]["template"]["spec"]["containers"][0])
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        services = start_servers(stack, binary, Path(scratch))
        proxy = start_proxy(stack, services, Path(scratch))
        through_proxy = [f"--server=https://{proxy}", f"--tls-ca={scratch}/tls.crt"]
        for name in FLEETS:
            fleet("create", name, f"--layout={DEPLOY}/compose/floor.map", *through_proxy)
            assert name in fleet("show", name, *through_proxy)
        sim = [binary, "sim", f"--map={DEPLOY}/compose/floor.map", "--agents=2", "--lifelong", "--steps=2"]
        subprocess.check_output([*sim, *through_proxy], env={"ACCBS_TOKEN": TOKEN}, timeout=PATIENCE_S)
        lists = [fleet("list", f"--server={address}") for address in services.values()]
        replica = next(iter(services.values()))
        check_renewal(binary, replica, Path(scratch))
        check_probe(replica)
    shares = [[name for name in FLEETS if name in listed] for listed in lists]
    assert all(shares) and sorted(name for share in shares for name in share) == FLEETS, shares
    print(f"The pods' configuration routes {[len(share) for share in shares]} fleets: ok")


if __name__ == "__main__":
    main(sys.argv[1])
