"""Servers that can be killed and started again on the same port, and their credentials."""

import re
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from processes import ROOT, eventually


def write_credentials(folder: Path) -> None:
    """Runs the first commands of the security page."""
    block = re.search(r"```sh\n(.*?)```", (ROOT / "docs/security.md").read_text(), re.DOTALL)
    assert block
    subprocess.run(["bash", "-euc", block[1]], cwd=folder, check=True, capture_output=True)


@contextmanager
def reserved_address() -> Iterator[str]:
    """One that a server can listen on, and that nobody else is given while that server is down."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


class Server:
    def __init__(self, binary: str, folder: Path, name: str, address: str, flags: Sequence[str]) -> None:
        self.name, self.address, self.folder, self.log = name, address, folder, folder / f"{name}.log"
        self.command = [binary, "serve", f"--listen={address}", f"--data-dir={name}", *flags]
        self.command += ["--view-listen=off", "--metrics-listen=off", "--log-format=json"]
        self.command += ["--default-budget=50ms"]
        self.starts = 0

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, env={}, stderr=log)
        self.starts += 1
        eventually(f"{self.name} to listen", self.is_listening)

    def is_listening(self) -> bool:
        assert self.process.poll() is None, self.log.read_text()
        return self.log.read_text().count('"listening"') == self.starts

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        self.process.terminate()
        assert self.process.wait() == 0, self.log.read_text()


@contextmanager
def serving(binary: str, folder: Path, name: str, flags: Sequence[str]) -> Iterator[Server]:
    """A server with a store in `folder / name`. It must log no error."""
    with reserved_address() as address:
        server = Server(binary, folder, name, address, flags)
        try:
            server.start()
            yield server
        finally:
            server.kill()
        assert '"level":"ERROR"' not in server.log.read_text(), server.log.read_text()


@contextmanager
def client(
    command: Sequence[str], folder: Path, stderr: int | None = None
) -> Iterator[subprocess.Popen[str]]:
    """A process whose output can be read, and which does not outlive the block."""
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=stderr, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
