"""Compares PostgreSQL with SQLite under the load generator: 500 robots, a 10 ms budget, and all else turned on.

    check_speed.py MAP PAIRS STEPS [LOAD_GENERATOR...]

The last is the command that starts it, by default through Cargo. The two stores take turns, so that both meet the same machine.
"""

import os
import subprocess
import sys

from database import PASSWORD, database

P99_LIMIT_MS = 12
LEAST_SHARE_OF_GOALS = 0.99
THROUGH_CARGO = ["cargo", "bench", "--quiet", "--bench", "load", "--"]


def measure(command: list[str], variables: dict[str, str]) -> tuple[float, int]:
    """Returns the 99th percentile of the replies, and the goals reached."""
    table = subprocess.check_output(command, env={**os.environ, **variables}, text=True)
    row = next(line for line in table.splitlines() if line.startswith("fleet (1 x 500)"))
    print(f"{'PostgreSQL' if variables else 'SQLite':<11}{row}", flush=True)
    *_, p99, _, _, _, _, goals, _ = row.split()
    return float(p99), int(goals)


def main(floor: str, pairs: int, steps: int, generator: list[str]) -> None:
    load = ["fleet", floor, "--agents=500", "--budget=10ms", f"--steps={steps}", "--production"]
    command = [*generator, *load]
    sqlite, postgres = [], []
    with database() as cluster:
        url = cluster.url(f"sslrootcert={cluster.folder}/ca.pem")
        for pair in range(pairs):
            sqlite.append(measure(command, {}))
            shard = {"ACCBS_STORE_URL": url, "ACCBS_STORE_PASSWORD": PASSWORD, "ACCBS_SHARD": f"run-{pair}"}
            postgres.append(measure(command, shard))
        assert cluster.sql("SELECT count(*) FROM accbs.shards WHERE last_write > 2") == str(pairs)
    p99 = max(p99 for p99, _ in postgres)
    share = sum(goals for _, goals in postgres) / sum(goals for _, goals in sqlite)
    print(
        f"On PostgreSQL: 99% of the replies within {p99:.2f} ms in the slowest run, and {share:.3f} of the goals"
    )
    assert p99 <= P99_LIMIT_MS and share >= LEAST_SHARE_OF_GOALS


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4:] or THROUGH_CARGO)
