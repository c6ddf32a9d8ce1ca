"""Types the tutorials' commands into a shell, and compares their output with what the pages show.

    check_tutorials.py BINARY

The commands are the pages' own, except that each port becomes a free one, and `sudo` leads to a database of
this check's. A `text` block shows a part of the output of the `sh` block before it. Blanks in it do not
count, and `…` stands for any text.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from database import database
from processes import ROOT, eventually
from servers import reserved_address

BLOCK = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<= -p ))\d+")
# A reader repeats one of these until what was started before it has happened.
QUESTION = re.compile(r"accbs (health|fleet (list|show|results))\b.*\n")
PROGRAMS = {
    # Without `--server`, `accbs fleet` would call the usual port.
    "accbs": 'if [[ $1 == fleet && $* != *--server* ]]; then set -- "$@" --server "$ACCBS_LISTEN"; fi\n'
    'exec "$BINARY" "$@"',
    "sudo": '[[ $1 == -u ]] && exec "${@:3}" --host "${DATABASE_SOCKET?}" --username "$2" --set ON_ERROR_STOP=1',
}


class Shell:
    """One bash for a whole tutorial, so that variables and jobs last from block to block."""

    def __init__(self, process: subprocess.Popen[bytes], folder: Path) -> None:
        self.process, self.answer, self.done = process, folder / "answer", folder / "done"

    def run(self, commands: str) -> None:
        assert self.process.stdin
        self.process.stdin.write(f"{{\n{commands}\n}} </dev/null; : >'{self.done}'\n".encode())
        self.process.stdin.flush()
        eventually(commands, lambda: self.done.exists() or self.process.poll() is not None)
        assert self.done.exists(), f"this failed:\n{commands}"
        self.done.unlink()

    def prints(self, commands: str, shown: str) -> bool:
        self.run(f"{{\n{commands}\n}} >'{self.answer}' || true; cat '{self.answer}'")
        pattern = ".*".join(re.escape("".join(part.split())) for part in shown.split("…"))
        return re.search(pattern, "".join(self.answer.read_text().split())) is not None

    def check(self, commands: str, shown: str) -> None:
        if not shown:
            self.run(commands)
        elif QUESTION.fullmatch(commands):
            eventually(f"{commands}to print\n{shown}", lambda: self.prints(commands, shown))
        else:
            assert self.prints(commands, shown), f"{commands}did not print\n{shown}"


@contextmanager
def shell(variables: Mapping[str, str]) -> Iterator[Shell]:
    """It starts in the checkout, and ends at the first command that fails. Its jobs do not outlive the block."""
    with tempfile.TemporaryDirectory() as name, (Path(name) / "log").open("a") as log:
        folder = Path(name)
        for program, script in PROGRAMS.items():
            (folder / program).write_text(f"#!/usr/bin/env bash\n{script}\n")
            (folder / program).chmod(0o755)
        own = {"PATH": f"{name}:{os.environ['PATH']}", "TMPDIR": name, "XDG_DATA_HOME": name}
        process = subprocess.Popen(
            ["bash", "-euo", "pipefail"],
            cwd=ROOT,
            env={**{key: text for key, text in os.environ.items() if "ACCBS" not in key}, **own, **variables},
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            yield Shell(process, folder)
        except BaseException:
            print((folder / "log").read_text()[-6000:])
            raise
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def follow(binary: str, page: str, section: str = "", with_database: Mapping[str, str] | None = None) -> None:
    """Runs one section of the page, or all of it."""
    started, text = time.monotonic(), (ROOT / "docs" / page).read_text()
    if section:
        text = text.split(f"\n## {section}\n")[1].split("\n## ")[0]
    blocks = BLOCK.findall(text)
    assert any(shown for _, shown in blocks), f"{page} shows no output"
    with reserved_address() as first, reserved_address() as second, reserved_address() as broker:
        ports = {"50051": first, "50052": second, "1884": broker}
        ports = {usual: address.split(":")[1] for usual, address in ports.items()}
        ports |= {"5432": with_database["PGPORT"]} if with_database else {}
        with shell({"BINARY": binary, "ACCBS_LISTEN": first, **(with_database or {})}) as bash:
            for commands, shown in blocks:
                bash.check(PORT.sub(lambda port: ports[port[0]], commands), shown)
            # The page has told the reader to stop everything.
            bash.run("wait")
    print(f"{page}: {len(blocks)} blocks in {time.monotonic() - started:.0f} s")


def main(binary: str) -> None:
    follow(binary, "first-fleet.md")
    follow(binary, "connect.md", "From a LIF file to the first pick")
    with database() as cluster:
        cluster.sql("DROP DATABASE accbs", "postgres")
        cluster.sql("DROP ROLE accbs", "postgres")
        where = {"DATABASE_SOCKET": str(cluster.folder), "PGPORT": cluster.port}
        follow(binary, "failover.md", "Try a failover", where)


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()))
