"""An operator's tasks with the real commands: logging in, an upgrade, a move, and changing the kind of store.

check_operations.py BINARY
"""

import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from database import PASSWORD, Database, database
from load import await_steps, loaded
from manager import Manager
from processes import DEPLOY, PATIENCE_S, ROOT, eventually
from servers import client
from shard import Server, shard, writer

FLOOR = str(DEPLOY / "compose/floor.map")
MOTION = {"max_speed": 1, "acceleration": 0.5, "turn_rate": 1}
OUTLINE = [{"x": x, "y": y} for x, y in [(0.5, 0.3), (-0.4, 0.3), (-0.4, -0.3), (0.5, -0.3)]]
VEHICLE_TYPES = [
    {"name": "disc", "radius": 0.4, **MOTION},
    {"name": "cart", "outline": OUTLINE, "may_reverse": True, **MOTION},
]


class Site:
    def __init__(self, binary: str, folder: Path, cluster: Database) -> None:
        self.binary, self.folder, self.cluster = binary, folder, cluster
        self.url = cluster.url(f"sslrootcert={cluster.folder}/ca.pem")

    def run(self, *words: object, password: str = PASSWORD) -> tuple[bool, str]:
        command, variables = [self.binary, *map(str, words)], {"ACCBS_STORE_PASSWORD": password}
        done = subprocess.run(
            command, env=variables, capture_output=True, text=True, timeout=PATIENCE_S, check=False
        )
        assert PASSWORD not in done.stdout + done.stderr, done
        return done.returncode == 0, done.stdout + done.stderr

    def do(self, *words: object) -> str:
        has_worked, output = self.run(*words)
        assert has_worked, output
        return output

    def refusal(self, *words: object, password: str = PASSWORD) -> str:
        has_worked, output = self.run(*words, password=password)
        assert not has_worked, output
        return output


def addresses(servers: list[Server]) -> str:
    return "--server=" + ",".join(server.address for server in servers)


def managers(server: Server) -> list[Manager]:
    both = [Manager(name, name == "free-running", random.Random(1)) for name in ("lockstep", "free-running")]
    for manager in both:
        manager.create(server.stub)
    return both


def assert_never_unconfirmed(both: list[Manager]) -> None:
    assert not any(manager.counts["statuses that were unconfirmed"] for manager in both), [
        m.counts for m in both
    ]


def check_login(site: Site) -> None:
    serve = [
        "serve",
        "--listen=127.0.0.1:0",
        "--view-listen=off",
        "--metrics-listen=off",
        "--log-level=trace",
    ]
    by_name = site.url.replace("127.0.0.1", "localhost")
    for url, password, words in [
        (site.url, f"{PASSWORD}-not", "password authentication failed"),
        (site.url, "", "--store-password-file"),
        (site.url.replace("/accbs?", "/nothing?"), PASSWORD, "does not exist"),
        (site.cluster.url("sslmode=verify-full").replace("@", f":{PASSWORD}@"), "", "sslrootcert"),
        (by_name, PASSWORD, "not valid for name"),
    ]:
        output = site.refusal(*serve, f"--store-url={url}", password=password)
        assert words in output, output

    (site.folder / "password").write_text(f"\ufeff{PASSWORD}\r\n")
    urls = [site.url, f"{by_name}&sslmode=verify-ca", site.cluster.url("sslmode=require")]
    flags = [f"--store-password-file={site.folder}/password", "--log-level=trace"]
    with shard(site.binary, site.folder, "login", urls, *flags, variables={}):
        query = (
            "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'accbs'"
        )
        assert site.cluster.sql(query) == "t"


def check_upgrade(site: Site) -> None:
    """Each writer in turn is stopped, and the last freezes, under all our clients."""
    with shard(site.binary, site.folder, "upgrade", [site.url] * 3) as servers, ExitStack() as stack:
        standby = next(server for server in servers if server is not writer(servers))
        assert "it stands by" in site.refusal("fleet", "list", addresses([standby]))
        assert "not serving" in site.refusal("health", addresses([standby]))
        site.do("health", "--or-standby", addresses([standby]))

        sim = [
            site.binary,
            "sim",
            addresses(servers),
            f"--map={FLOOR}",
            "--agents=20",
            "--lifelong",
            "--pace=50ms",
        ]
        sim += ["--steps=200", "--budget=20ms"]
        wms = [
            sys.executable,
            str(ROOT / "examples/wms.py"),
            addresses(servers),
            "--move-time=0.05",
            "--picks=150",
        ]
        commands = [sim, [*sim, "--asynchronous=free-running"], wms, [*wms, "--stream"]]
        clients = [stack.enter_context(client(command, site.folder)) for command in commands]
        eventually(
            "their fleets", lambda: len(site.do("fleet", "list", addresses(servers)).splitlines()) == 5
        )
        both = managers(writer(servers))
        with loaded(both, servers) as runners:
            for _ in range(3):
                old = writer(servers)
                old.end(signal.SIGTERM)
                old.start()
                await_steps(runners, 5)
        assert_never_unconfirmed(both)

        assert all(process.poll() is None for process in clients), "a client has ended too soon"
        writer(servers).process.send_signal(signal.SIGSTOP)
        assert "lockstep" in site.do("fleet", "list", addresses(servers))
        assert [process.wait(PATIENCE_S) for process in clients] == [0] * len(clients)


def check_bodies(site: Site) -> None:
    """Robots with bodies and brakes drive through handovers and a crash, and touch nothing."""
    (site.folder / "types.json").write_text(json.dumps(VEHICLE_TYPES))
    with shard(site.binary, site.folder, "bodies", [site.url] * 2) as servers, ExitStack() as stack:
        sim = [
            site.binary,
            "sim",
            addresses(servers),
            f"--map={FLOOR}",
            "--lifelong",
            "--agents=16",
            "--json",
        ]
        sim += [
            "--vehicle-types=types.json",
            "--cell-size=1.5",
            "--seconds=150",
            "--pace=100ms",
            "--budget=50ms",
        ]
        modes = ("free-running", "lockstep")
        commands = [[*sim, f"--fleet-id={mode}", f"--asynchronous={mode}"] for mode in modes]
        clients = [stack.enter_context(client(command, site.folder)) for command in commands]
        eventually(
            "their fleets", lambda: all(site.run("fleet", "show", id, addresses(servers))[0] for id in modes)
        )
        for how in (signal.SIGTERM, signal.SIGTERM, signal.SIGTERM, signal.SIGKILL):
            time.sleep(0.5)
            old = writer(servers)
            assert all(process.poll() is None for process in clients), "a client has ended too soon"
            old.end(how)
            old.start()
            old.await_ready()
            for id in modes if how == signal.SIGTERM else ():
                assert "unconfirmed" not in site.do("fleet", "show", id, addresses(servers)).lower()
        for process in clients:
            summary = json.loads(process.communicate(timeout=PATIENCE_S)[0])
            del summary["ticks"]
            assert summary["contacts"] == 0 and summary["goals_reached"] >= 5, summary


def check_move(site: Site) -> None:
    with ExitStack() as stack:
        east, west = (
            stack.enter_context(shard(site.binary, site.folder, name, [site.url] * 2))
            for name in ("east", "west")
        )
        everyone, both = addresses(west + east), managers(writer(east))
        wms = [
            sys.executable,
            str(ROOT / "examples/wms.py"),
            addresses(east + west),
            "--fleet-id=wms",
            "--stream",
        ]
        sim = [site.binary, "sim", addresses(east + west), "--fleet-id=sim", f"--map={FLOOR}", "--lifelong"]
        commands = [
            [*wms, "--move-time=0.05", "--picks=120"],
            [*sim, "--agents=20", "--steps=150", "--pace=50ms", "--budget=20ms"],
        ]
        clients = [stack.enter_context(client(command, site.folder)) for command in commands]
        eventually(
            "their fleets", lambda: all(site.run("fleet", "show", id, everyone)[0] for id in ("wms", "sim"))
        )
        for fleet in ("wms", "sim"):
            for target in ("west", "east", "west"):
                site.do("fleet", "move", fleet, f"--to={target}", everyone)
        with loaded(both, east + west) as runners:
            assert "is not in this database" in site.refusal(
                "fleet", "move", "lockstep", "--to=wset", everyone
            )
            for target in ("west", "east", "west", "west"):
                for manager in both:
                    output = site.do("fleet", "move", manager.fleet_id, f"--to={target}", everyone)
                    assert output == f'moved fleet "{manager.fleet_id}" to shard {target}\n', output
                await_steps(runners, 5)
        assert_never_unconfirmed(both)
        assert [process.wait(PATIENCE_S) for process in clients] == [0, 0]

        # The old shard's next writer still knows where they went, and lets nobody make a second copy.
        writer(east).end(signal.SIGTERM)
        create = ["fleet", "create", "lockstep", f"--layout={FLOOR}"]
        assert 'has moved to shard "west"' in site.refusal(*create, addresses([writer(east)]))
        assert "already exists" in site.refusal(*create, everyone)
        assert "there is no fleet" in site.refusal("fleet", "show", "other", everyone)


def check_change_of_store(site: Site) -> None:
    """From a running SQLite server to a running shard, and back."""
    old, new, there = site.folder / "old", site.folder / "new", [f"--store-url={site.url}", "--shard=site"]
    with shard(site.binary, site.folder, "old", [""], f"--data-dir={old}") as servers:
        both = managers(servers[0])
        with loaded(both, servers) as runners:
            await_steps(runners, 30)
        site.do("backup", site.folder / "first.backup", f"--data-dir={old}")
    with shard(site.binary, site.folder, "site", [site.url]) as servers:
        site.do("restore", site.folder / "first.backup", *there)
        assert "is there already" in site.refusal("restore", site.folder / "first.backup", *there)
        with loaded(both, servers) as runners:
            await_steps(runners, 30)
        site.do("backup", site.folder / "second.backup", *there)
    assert "no such shard" in site.refusal("backup", site.folder / "third.backup", there[0], "--shard=stie")
    site.do("restore", site.folder / "second.backup", f"--data-dir={new}")
    moves = [manager.floor.moves for manager in both]
    with (
        shard(site.binary, site.folder, "new", [""], f"--data-dir={new}") as servers,
        loaded(both, servers) as runners,
    ):
        await_steps(runners, 30)
    assert all(manager.floor.moves > before + 100 for manager, before in zip(both, moves, strict=True))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, database() as started:
        for check in (check_login, check_upgrade, check_bodies, check_move, check_change_of_store):
            check(Site(str(Path(sys.argv[1]).resolve()), Path(scratch), started))
            print(f"{check.__name__}: ok", flush=True)
