"""Runs Compose's server, simulator, a collector and Prometheus as processes, and asks them all that we ship.

    check_monitoring.py BINARY

It needs prometheus and promtool on the PATH, and PyPI's rotel, an OTLP collector.
"""

import json
import re
import subprocess
import sys
import tempfile
import urllib.parse
import urllib.request
from contextlib import ExitStack
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import yaml
from processes import DEPLOY, PATIENCE_S, ROOT, TOKEN, eventually, free_address, replaced, running, server

DASHBOARD = (DEPLOY / "grafana/dashboard.json").read_text()
RULES = (DEPLOY / "prometheus/alerts.yml").read_text()
GRAFANA_VARIABLES = {"$instance": ".+", "$fleet": ".+", "$__rate_interval": "1m", "$__range": "1m"}
ENDPOINT = "OTEL_EXPORTER_OTLP_ENDPOINT"
EAGER_EXPORT = {"OTEL_BSP_SCHEDULE_DELAY": "500", "OTEL_METRIC_EXPORT_INTERVAL": "1000"}


def get(url: str, headers: dict[str, str]) -> bytes:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, headers=headers), timeout=PATIENCE_S) as response:
        return bytes(response.read())


def api(prometheus: str, path: str) -> Any:
    return json.loads(get(f"http://{prometheus}/api/v1/{path}", {}))["data"]


def query(prometheus: str, expression: str) -> Any:
    return api(prometheus, "query?" + urllib.parse.urlencode({"query": expression}))["result"]


def start_collector(stack: ExitStack, log: Path) -> str:
    """Returns its address for gRPC."""
    address, program = free_address(), str(distribution("rotel").locate_file("rotel/rotel-agent"))
    ports = [f"--otlp-grpc-endpoint={address}", "--otlp-http-endpoint=127.0.0.1:0"]
    output = ["--debug-log=traces", "--debug-log=metrics", "--debug-log-verbosity=detailed"]
    stack.enter_context(running([program, "start", "--exporter=blackhole", *ports, *output], log, {}))
    return address


def start_floor(stack: ExitStack, binary: str, collector: str, scratch: Path) -> str:
    """Returns the address of the server's metrics."""
    services = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]
    variables = services["accbs"]["environment"] | {"ACCBS_TOKEN": TOKEN} | EAGER_EXPORT
    variables[ENDPOINT] = replaced(variables[ENDPOINT], "collector:4317", collector)
    listening = stack.enter_context(server(binary, scratch / "server", variables))
    command = replaced("\n".join(services["sim"]["command"]), "accbs:50051", listening["address"])
    command = replaced(command, "/floor.map", DEPLOY / "compose/floor.map")
    command = replaced(command, "--pace=500ms", "--pace=50ms")
    stack.enter_context(running([binary, *command.split("\n")], scratch / "sim", {"ACCBS_TOKEN": TOKEN}))
    return str(listening["metrics_address"])


def start_prometheus(stack: ExitStack, target: str, scratch: Path) -> str:
    """Returns its address."""
    text = (DEPLOY / "prometheus/prometheus.yml").read_text()
    text = replaced(replaced(text, "accbs:9464", target), "/run/secrets/accbs_token", scratch / "token")
    text = replaced(text, '["bridge:9465"]', "[]")
    (scratch / "prometheus.yml").write_text(replaced(text, "5s", "500ms"))
    (scratch / "alerts.yml").write_text(RULES)
    (scratch / "token").write_text(TOKEN)
    log = scratch / "prometheus"
    flags = [f"--config.file={scratch}/prometheus.yml", f"--storage.tsdb.path={scratch}/tsdb"]
    stack.enter_context(running(["prometheus", "--web.listen-address=127.0.0.1:0", *flags], log))
    eventually("Prometheus", lambda: "ready to receive web requests" in log.read_text())
    return eventually("its port", lambda: re.search(r'Listening on" .*address=(\S+)', log.read_text()))[1]


def check_dashboard(prometheus: str) -> int:
    panels = json.loads(DASHBOARD)["panels"]
    expressions = [target["expr"] for panel in panels for target in panel["targets"]]
    for expression in expressions:
        for variable, value in GRAFANA_VARIABLES.items():
            expression = expression.replace(variable, value)
        eventually(f"data for {expression}", partial(query, prometheus, expression))
    return len(expressions)


def check_rules(prometheus: str) -> int:
    """Each one was evaluated, and each series that it selects exists, with those labels."""

    def loaded() -> list[Any]:
        return [rule for group in api(prometheus, "rules")["groups"] for rule in group["rules"]]

    assert len(loaded()) == RULES.count("- alert:")
    eventually("the rules to run", lambda: all(rule["health"] == "ok" for rule in loaded()))
    for rule in loaded():
        for selector in re.findall(r"\b(?:accbs_\w+|up)\b(?:\{.*?\})?", rule["query"]):
            assert query(prometheus, selector), f"{rule['name']} selects nothing with {selector}"
    eventually("no alert to fire", lambda: all(rule["state"] != "firing" for rule in loaded()))
    return len(loaded())


def check_page(target: str) -> int:
    """The docs promise exactly the metrics that there are, and promtool has nothing against them."""
    page = get(f"http://{target}/metrics", {"Authorization": f"Bearer {TOKEN}"}).decode()
    subprocess.run(["promtool", "check", "metrics"], input=page, text=True, check=True)
    served = set(re.findall(r"^# TYPE (accbs_\w+)", page, re.MULTILINE))
    promised = set(re.findall(r"^\| `(accbs_\w+)", (ROOT / "docs/telemetry.md").read_text(), re.MULTILINE))
    assert served == promised, served ^ promised
    used = {name.removesuffix("_bucket") for name in re.findall(r"\baccbs_\w+", DASHBOARD + RULES)}
    assert used <= served, used - served
    return len(served)


def check_collector(log: Path) -> None:
    for name in ("rpc", "tick", "accbs.tick.duration", "accbs.fleet.goals_reached"):
        printed = re.compile(rf"Name *: {re.escape(name)}$", re.MULTILINE)
        eventually(f"{name} at the collector", partial(lambda line: line.search(log.read_text()), printed))


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        collected = Path(scratch) / "collector"
        target = start_floor(stack, binary, start_collector(stack, collected), Path(scratch))
        prometheus = start_prometheus(stack, target, Path(scratch))
        eventually("a goal", lambda: query(prometheus, "accbs_fleet_goals_reached_total > 0"))
        queries, rules, metrics = check_dashboard(prometheus), check_rules(prometheus), check_page(target)
        check_collector(collected)
    print("The collector has spans and metrics: ok")
    print(f"Prometheus: {metrics} metrics, {queries} queries of the dashboard and {rules} rules: ok")


if __name__ == "__main__":
    main(sys.argv[1])
