"""Runs what the deployment files describe as plain processes on loopback."""

import json
import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
PATIENCE_S = 60
TOKEN = "only-for-this-check-0123456789"

T = TypeVar("T")


def eventually(what: str, ask: Callable[[], T | None]) -> T:
    """Asks until the answer is true."""
    deadline = time.monotonic() + PATIENCE_S
    while not (answer := ask()):
        assert time.monotonic() < deadline, f"still waiting for {what}"
        time.sleep(0.1)
    return answer


@contextmanager
def running(command: Sequence[str], log: Path, variables: Mapping[str, str] | None = None) -> Iterator[None]:
    """A process that must last until the block ends."""
    with log.open("w") as out, subprocess.Popen(command, env=variables, stdout=out, stderr=out) as process:
        try:
            yield
            assert process.poll() is None, f"{command[0]} has ended"
        except BaseException:
            print(f"--- {log.name}\n{log.read_text()[-3000:]}")
            raise
        finally:
            process.terminate()


def free_address() -> str:
    """For a program that does not tell which port it has chosen."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


def image_variables() -> dict[str, str]:
    return dict(re.findall(r"(ACCBS_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))


@contextmanager
def server(binary: str, folder: Path, variables: Mapping[str, str]) -> Iterator[Any]:
    """A server with the image's variables and these, on ports of its own. Yields its "listening" line."""
    folder.mkdir()
    log = folder / "log"
    listeners = [f"--{flag}=127.0.0.1:0" for flag in ("listen", "view-listen", "metrics-listen")]
    command = [binary, "serve", f"--data-dir={folder / 'data'}", *listeners]
    with running(command, log, {**image_variables(), **variables}):
        line = eventually("the server", lambda: re.search(r'.*"listening".*\n', log.read_text()))
        yield json.loads(line[0])


def replaced(text: str, old: str, new: object) -> str:
    assert old in text, f"{old} is gone from the configuration"
    return text.replace(old, str(new))
