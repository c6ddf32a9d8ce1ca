"""Runs examples/wms.py, unary and streaming, under mutual TLS and a token, through a crash of its server.

check_wms.py BINARY [ANOTHER_WMS_PY]
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from processes import PATIENCE_S, ROOT, eventually
from servers import client, serving, write_credentials

SERVER_FLAGS = "--tls-cert server.pem --tls-key server.key --tls-client-ca ca.pem --tokens-file tokens.toml"
CLIENT_FLAGS = "--tls-ca ca.pem --tls-cert client.pem --tls-key client.key --token-file wms.token"
PICKS = 60


def main(binary: str, example: Path, folder: Path) -> None:
    write_credentials(folder)
    with serving(binary, folder, "data", SERVER_FLAGS.split()) as server:
        connection = ["--server", server.address, *CLIENT_FLAGS.split()]
        wms = [
            sys.executable,
            str(example),
            *connection,
            f"--picks={PICKS}",
            "--move-time=0.05",
        ]

        def ticks() -> list[int]:
            table = subprocess.check_output([binary, "fleet", "list", *connection], cwd=folder, text=True)
            return [int(row.split()[4]) for row in table.splitlines()[1:]]

        for mode in ([], ["--stream"]):
            with client(wms + mode, folder, stderr=subprocess.PIPE) as process:
                eventually("some ticks", lambda: sum(ticks()) >= 5)
                server.kill()
                # A restart can be over before the next call, which would then test nothing.
                assert process.stderr and any("trying again" in line for line in process.stderr)
                server.start()
                output = "".join(process.communicate(timeout=PATIENCE_S))
            summary = re.search(r"(\d+) picks in \d+ ticks, with (\d+) retries", output)
            assert process.returncode == 0 and summary, output
            assert int(summary[1]) >= PICKS and int(summary[2]) > 0, output
            assert ticks() == []
            print(summary[0])

        (folder / "wms.token").write_text("not-the-servers-token")
        refused = subprocess.run(
            wms, cwd=folder, capture_output=True, text=True, timeout=PATIENCE_S, check=False
        )
        assert refused.returncode == 1 and "error: UNAUTHENTICATED" in refused.stderr, refused


if __name__ == "__main__":
    program = Path(sys.argv[2]).resolve() if sys.argv[2:] else ROOT / "examples/wms.py"
    with tempfile.TemporaryDirectory() as scratch:
        main(str(Path(sys.argv[1]).resolve()), program, Path(scratch))
