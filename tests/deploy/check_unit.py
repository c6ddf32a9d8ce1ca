"""Runs the systemd unit's commands under strace, and holds each system call against the unit's filter.
Then backs up its fleets with nothing but its file of settings.

    check_unit.py BINARY

It needs strace and systemd-analyze on the PATH. It starts no systemd.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from processes import DEPLOY, PATIENCE_S, eventually, replaced

UNIT = (DEPLOY / "systemd/accbs.service").read_text()
SETTINGS = """
listen = "127.0.0.1:0"
view_listen = "127.0.0.1:0"
metrics_listen = "127.0.0.1:0"
"""


def values(key: str) -> list[str]:
    return re.findall(rf"^{key}=(.*)$", UNIT, re.MULTILINE)


def expanded(names: list[str]) -> set[str]:
    calls = {name for name in names if not name.startswith("@")}
    for group in set(names) - calls:
        command = ["systemd-analyze", "syscall-filter", group]
        listing = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
        calls |= expanded(re.findall(r"^ +([@\w-]+)$", listing, re.MULTILINE))
    return calls


def allowed_calls() -> set[str]:
    allowed: set[str] = set()
    for line in values("SystemCallFilter"):
        calls = expanded(line.removeprefix("~").split())
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    return allowed


def start_command(binary: str, scratch: Path) -> list[str]:
    start = replaced(values("ExecStart")[0], "/usr/local/bin/accbs", binary)
    return replaced(start, "/etc/accbs", scratch).replace("/var/lib", str(scratch)).split()


def trace_a_life(binary: str, scratch: Path) -> str:
    """A start, a reload, a fleet's run and a stop. Returns what strace has seen."""
    shipped = replaced((DEPLOY / "systemd/accbs.toml").read_text(), "/var/lib", scratch)
    (scratch / "accbs.toml").write_text(shipped + SETTINGS)
    log, trace = scratch / "log", scratch / "trace"
    # With --daemonize the server is our own child, and so gets our signals.
    command = [
        "strace",
        "--daemonize",
        "--follow-forks",
        f"--output={trace}",
        *start_command(binary, scratch),
    ]
    with log.open("w") as out, subprocess.Popen(command, stderr=out) as server:
        try:
            line = eventually("the server", lambda: re.search(r'.*"listening".*\n', log.read_text()))
            subprocess.run(replaced(values("ExecReload")[0], "$MAINPID", server.pid).split(), check=True)
            floor = [f"--map={DEPLOY}/compose/floor.map", "--agents=10", "--lifelong", "--steps=20"]
            sim = [binary, "sim", f"--server={json.loads(line[0])['address']}", "--budget=20ms", *floor]
            subprocess.run(sim, check=True, stdout=subprocess.DEVNULL, timeout=PATIENCE_S)
            create = ["fleet", "create", "hall", f"--layout={DEPLOY}/compose/floor.map", sim[2]]
            subprocess.run([binary, *create], check=True, stdout=subprocess.DEVNULL, timeout=PATIENCE_S)
            server.send_signal(signal.SIGTERM)
            assert server.wait(PATIENCE_S) == 0
        except BaseException:
            print(log.read_text())
            server.kill()
            raise
    end = re.compile(rf"^{server.pid} +\+\+\+ exited", re.MULTILINE)
    eventually("the trace's end", lambda: end.search(trace.read_text()))
    return trace.read_text()


def check_data_directory(binary: str, scratch: Path) -> None:
    def back_up(name: str, variables: dict[str, str]) -> None:
        command = [binary, "backup", str(scratch / name), f"--config={scratch}/accbs.toml"]
        assert 'fleet "hall"' in subprocess.check_output(command, env=variables, text=True)

    # A flag of the unit's would overrule the file, where no other command can see it.
    assert start_command(binary, scratch)[1:] == ["serve", "--config", f"{scratch}/accbs.toml"]
    back_up("first.backup", {"HOME": str(scratch / "operator")})
    # The first release's file named no directory, and its fleets must still be found.
    (scratch / "accbs.toml").write_text(SETTINGS)
    name, value = replaced(values("Environment")[0], "/var/lib", scratch).split("=")
    back_up("second.backup", {"HOME": str(scratch / "service"), name: value})


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        trace = trace_a_life(os.path.abspath(binary), Path(scratch))
        check_data_directory(os.path.abspath(binary), Path(scratch))
    calls = set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
    assert "setpriority" in calls, "the trace has missed the planner's threads"
    # SQLite sets a file's owner only under root, which the service is not.
    forbidden = calls - allowed_calls() - ({"fchown"} if os.geteuid() == 0 else set())
    assert not forbidden, f"the unit's filter forbids {forbidden}"
    families = set(re.findall(r"socket(?:pair)?\((AF_\w+)", trace))
    assert families <= set(values("RestrictAddressFamilies")[0].split()), families
    assert "PROT_WRITE|PROT_EXEC" not in trace, "MemoryDenyWriteExecute forbids this"
    print(f"The unit's commands work, with {len(calls)} kinds of system call that its filter allows: ok")


if __name__ == "__main__":
    main(sys.argv[1])
