"""The bridge follows the writer through a stop, a kill and a freeze, while independent vehicles pick and drop.

check_standby.py BINARY SHARED
"""

import random
import signal
import sys
from pathlib import Path

from check_vehicles import DIAMETER, Witness, goals, start_vehicles, work
from database import database
from rig import Warehouse, eventually, read_json, rig, subscriber
from shard import shard, writer

VEHICLES = 20


def main(binary: str, shared: Path) -> None:
    floor, witness = read_json(shared / "benchmarks/floors/hall.json"), Witness()
    with (
        database() as cluster,
        rig(binary, has_server=False) as site,
        shard(binary, site.folder, "floor", [cluster.url()] * 2) as servers,
    ):
        site.stub = writer(servers).stub
        site.create_fleet(floor["graph"])
        listener = subscriber(site.ports["vehicles"], ["uagv/v2/+/+/state"], witness.note)
        site.start_bridge(servers=",".join(server.address for server in servers))
        starts = random.Random(1).sample(floor["graph"]["vertices"], VEHICLES)
        names = start_vehicles(site, shared, starts, "2.0.0")
        site.await_agents(VEHICLES)
        warehouse = Warehouse(site, {name: goals(floor["stops"][0], random.Random(name)) for name in names})

        def await_goals() -> None:
            wanted = sum(warehouse.reached.values()) + 3
            eventually("goals", lambda: work(warehouse, 1) and sum(warehouse.reached.values()) >= wanted)

        def await_returns(count: int) -> None:
            eventually("the bridge", lambda: site.log("bridge").count("the server is back") >= count)

        await_goals()
        for count, how in enumerate((signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP), 1):
            old = writer(servers)
            if how == signal.SIGSTOP:
                old.process.send_signal(how)
            else:
                old.end(how)
            site.stub = writer([server for server in servers if server is not old]).stub
            await_returns(count)
            if how == signal.SIGSTOP:
                old.process.send_signal(signal.SIGCONT)
            else:
                old.start()
            await_goals()
            old.await_ready()
        listener.loop_stop()
        results, nearest = site.call("ListActionResults").results, witness.nearest()
        print(f"3 takeovers: {len(results)} actions, and the nearest vehicles were {nearest:.2f} m apart")
        assert nearest > DIAMETER and not witness.refusals, witness.refusals
        assert max(witness.starts.values()) == 1 and all(result.outcome == 1 for result in results), results
        assert site.metrics()["rejected_steps_total"] == 0


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
