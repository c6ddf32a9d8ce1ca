"""Runs the commands of Compose's services and of docs/connect.md, from the LIF file to the first pick.

check_first_pick.py BINARY SHARED

Then a second bridge stands by, and takes the fleet when the first is killed. Its first server is down.
"""

import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import yaml
from rig import Rig, eventually, rig

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = ROOT / "deploy/compose"


def start_services(site: Rig, dead_port: int) -> None:
    services = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"]
    changes = {
        "accbs:50051": f"127.0.0.1:{site.ports['server']}",
        "mosquitto:1883": f"127.0.0.1:{site.ports['bridge']}",
        "0.0.0.0:9465": "off",
        "/hall.lif.json": f"{COMPOSE}/hall.lif.json",
        "accbs fleet": f"{site.binary} fleet",
    }

    def here(word: str) -> str:
        return re.sub("|".join(map(re.escape, changes)), lambda found: changes[found[0]], word)

    eventually("the server", lambda: "listening" in site.log("server"))
    for _ in range(2):
        subprocess.run([*services["hall"]["entrypoint"], here(services["hall"]["command"][0])], check=True)
    command = [site.binary, *map(here, services["bridge"]["command"]), "--health-listen=off"]
    site.start("bridge", command)
    eventually("the bridge", lambda: "subscribed" in site.log("bridge"))
    site.start("standby", [command[0], command[1], f"--server=127.0.0.1:{dead_port}", *command[2:]])


def main(binary: str, shared: Path) -> None:
    page = (ROOT / "docs/connect.md").read_text().replace("\\\n", "")
    with rig(binary) as site, socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))

        def run(start: str) -> str:
            line = next(line for line in page.splitlines() if line.startswith(start))
            command = [binary, *line.split()[1:], f"--server=127.0.0.1:{site.ports['server']}"]
            return subprocess.check_output(command, text=True)

        start_services(site, dead.getsockname()[1])
        vehicle = {"manufacturer": "acme", "serialNumber": "1", "mapId": "hall", "x": 0, "y": 0, "speed": 3}
        (site.folder / "vehicles.json").write_text(json.dumps([vehicle]))
        broker = f"mqtt://127.0.0.1:{site.ports['vehicles']}"
        site.start(
            "vehicles", ["node", f"{shared}/vda5050/vehicles.js", broker, f"{site.folder}/vehicles.json"]
        )
        eventually("the vehicle", lambda: "acme/1" in run("accbs fleet show"))
        run("accbs fleet goal")
        eventually("a standby", lambda: "waiting for the fleet" in site.log("standby"))
        assert "subscribed" not in site.log("standby")
        site.kill("bridge")
        eventually("the pick", lambda: "finished" in run("accbs fleet results").lower())
        print(run("accbs fleet results"), end="")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
