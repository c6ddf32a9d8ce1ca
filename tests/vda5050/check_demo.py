"""Runs `accbs demo --vda5050`, and holds the bridge's messages in all three versions against their schemas.

check_demo.py BINARY SCHEMAS
"""

import re
import subprocess
import sys
from pathlib import Path

from rig import eventually, subscriber
from schemas import PUBLISHED, validate


def main(binary: str, schemas: Path) -> None:
    messages: list[tuple[str, bytes]] = []
    command = [binary, "demo", "--vda5050", "--agents=12", "--view-listen=127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert demo.stdout
            port = next(
                int(found[1]) for line in demo.stdout if (found := re.search(r"mqtt://.*:(\d+)", line))
            )
            filters = [f"+/+/+/+/{name}" for name in PUBLISHED]
            listener = subscriber(port, filters, lambda topic, payload: messages.append((topic, payload)))

            def have_all(word: bytes) -> bool:
                return len({topic for topic, payload in list(messages) if word in payload}) == 12

            eventually("a pick or a drop for each vehicle", lambda: have_all(b'"HARD"'))
            listener.loop_stop()
            assert demo.poll() is None
        finally:
            demo.terminate()
    checked = validate(schemas, messages)
    assert all(checked[version, "order"] for version in ("2.0", "2.1", "3.0")), checked
    print(f"The demo's vehicles work, and {sum(checked.values())} messages are valid: {dict(checked)}")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
