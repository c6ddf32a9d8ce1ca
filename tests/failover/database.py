"""A PostgreSQL cluster of Debian's on loopback, with TLS, and a user that has a password and no special rights.

    database.py COMMAND...

runs a command with the URL of such a database in TEST_POSTGRES_URL.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from processes import PATIENCE_S
from servers import reserved_address

PASSWORD = "only-for-this-check-p4ssw0rd"
# PostgreSQL refuses to run as root.
OWNER = "postgres" if os.geteuid() == 0 else None
# Python's own `user=` needs a full fork, which gRPC's threads do not always survive.
AS_OWNER = ["setpriv", f"--reuid={OWNER}", f"--regid={OWNER}", "--clear-groups"] if OWNER else []


def program(name: str) -> str:
    versions = Path("/usr/lib/postgresql").glob(f"*/bin/{name}")
    return str(max(versions, key=lambda path: int(path.parts[-3])))


class Database:
    def __init__(self, folder: Path, address: str) -> None:
        self.folder, self.data, self.address = folder, folder / "data", address
        self.port = self.address.split(":")[1]
        if OWNER:
            shutil.chown(folder, OWNER)

    def run(self, *command: object) -> str:
        words = [*AS_OWNER, *map(str, command)]
        done = subprocess.run(
            words,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
            check=False,
        )
        assert done.returncode == 0, done
        return done.stdout.strip()

    def sql(self, statement: str, database: str = "accbs") -> str:
        """As the superuser."""
        where = ["-h", self.folder, "-p", self.port, "-U", "postgres", "-d", database]
        return self.run(program("psql"), *where, "-XAtq", "-v", "ON_ERROR_STOP=1", "-c", statement)

    def url(self, options: str = "", address: str = "") -> str:
        """Without the password."""
        return f"postgres://accbs@{address or self.address}/accbs?{options}".rstrip("?")

    def create(self) -> None:
        self.run(program("initdb"), "-D", self.data, "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync",
                 "--auth-local=trust", "--auth-host=scram-sha-256")  # fmt: skip
        request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        self.run(*f"{request} -subj /CN=authority -keyout ca.key -out ca.pem".split())
        leaf = (
            "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        )
        self.run(*f"{request} {leaf} -subj /CN=database -keyout data/server.key -out data/server.crt".split())
        self.start()
        self.sql(f"CREATE ROLE accbs LOGIN PASSWORD '{PASSWORD}'", "postgres")
        self.sql("CREATE DATABASE accbs OWNER accbs", "postgres")

    def follow(self, primary: "Database") -> None:
        """Becomes its asynchronous replica."""
        where = ["-h", primary.folder, "-p", primary.port, "-U", "postgres"]
        self.run(program("pg_basebackup"), *where, "-D", self.data, "-R", "--checkpoint=fast", "--no-sync")
        self.start()

    def control(self, *words: str) -> None:
        self.run(program("pg_ctl"), "-D", self.data, "-l", self.folder / "log", "--wait", *words)

    def start(self) -> None:
        self.control("start", "-o", f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c ssl=on")

    def stop(self, mode: str) -> None:
        """The mode `immediate` is a crash."""
        if (self.data / "postmaster.pid").exists():
            self.control("stop", "-m", mode)


@contextmanager
def database(primary: Database | None = None) -> Iterator[Database]:
    with tempfile.TemporaryDirectory() as folder, reserved_address() as address:
        cluster = Database(Path(folder), address)
        try:
            if primary:
                cluster.follow(primary)
            else:
                cluster.create()
            yield cluster
        finally:
            cluster.stop("immediate")


if __name__ == "__main__":
    with database() as started:
        url = started.url().replace("@", f":{PASSWORD}@")
        sys.exit(subprocess.call(sys.argv[1:], env={**os.environ, "TEST_POSTGRES_URL": url}))
