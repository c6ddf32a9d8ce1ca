"""Debian's nginx with the files of deploy/nginx, changed only in addresses and paths."""

import os
import re
import shutil
import signal
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from processes import DEPLOY, eventually, replaced, running
from servers import reserved_address

TEMPORARY = ("client_body", "fastcgi", "proxy", "scgi", "uwsgi")


def pin_line(fleet_id: str, replica: str) -> str:
    """After the example in replicas.conf."""
    example = re.search(r'# (".*hall%202.*;)', (DEPLOY / "nginx/replicas.conf").read_text())
    assert example
    return example[1].replace("replica-1", replica).replace("hall%202", quote(fleet_id, safe=""))


class Proxy:
    def __init__(self, folder: Path, address: str) -> None:
        self.folder, self.address = folder, address

    def edit(self, name: str, old: str, new: str) -> None:
        path = self.folder / name
        path.write_text(replaced(path.read_text(), old, new))

    def pin(self, replicas: Mapping[str, str]) -> None:
        """Returns once no worker has the old routing."""
        default = "default $hashed_replica;"
        lines = [pin_line(fleet_id, replica) for fleet_id, replica in replicas.items()]
        self.edit("replicas.conf", default, "\n".join([default, *lines]))
        workers = self.count("start worker process ")
        os.kill(int((self.folder / "pid").read_text()), signal.SIGHUP)
        eventually("the old workers to go", lambda: self.count("exited with code") == workers)

    def count(self, words: str) -> int:
        return (self.folder / "log").read_text().count(words)


@contextmanager
def proxying(credentials: Path, replicas: Sequence[str]) -> Iterator[Proxy]:
    folder = credentials / "proxy"
    shutil.copytree(DEPLOY / "nginx", folder)
    (folder / "tls").mkdir()
    for name in ("server.pem", "server.key"):
        shutil.copy(credentials / name, folder / "tls")
    with reserved_address() as address:
        proxy = Proxy(folder, address)
        proxy.edit("nginx.conf", "listen 50050", f"listen {address}")
        paths = "".join(f"{kind}_temp_path {folder / kind};" for kind in TEMPORARY)
        proxy.edit("nginx.conf", "access_log off;", f"access_log off;{paths}")
        for port, replica in enumerate(replicas, 50051):
            proxy.edit("replicas.conf", f"server 127.0.0.1:{port};", f"server  {replica};")
        settings = f"daemon off; pid {folder / 'pid'}; error_log stderr notice;"
        command = ["nginx", "-e", "stderr", "-c", str(folder / "nginx.conf"), "-g", settings]
        with running(command, folder / "log"):
            eventually("nginx", lambda: proxy.count("start worker process "))
            yield proxy
