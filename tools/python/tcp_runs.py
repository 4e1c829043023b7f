"""Measures the rows of traces/reference/tcp_patterns.csv again, with `secdtd emulate` and `tcp_player`."""

import argparse
import csv
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

Row = dict[str, str]

PORTS_PER_CLIENT = 300


def network_of(row: Row) -> dict[str, object]:
    network: dict[str, object] = {
        "bandwidth": row["bandwidth_mbps"] + "Mbps",
        "rtt": row["rtt_ms"] + "ms",
        "tcp": {"congestion": row["congestion"]},
    }
    network |= {key: row[key] for key in ("loss", "queue", "jitter", "duplex", "period") if row[key]}
    if row["changes"]:
        changes = (change.split("=") for change in row["changes"].split())
        network["changes"] = [{"at": at, "bandwidth": bandwidth} for at, bandwidth in changes]
    return network


def command_of(player: str, party: str, row: Row) -> str:
    """Several clients share one real core of the server, and arrive `interval_s` apart."""
    clients = int(row["clients"] or 1)
    shares_core = clients > 1 and party == "server"
    work = ["pattern", row["pattern"]] if row["pattern"] else ["trace", row["trace"]]
    commands = []
    for client in range(clients):
        words = [player, party, str(7000 + PORTS_PER_CLIENT * client), "compute" if shares_core else "sleep", *work]
        arrival = client * float(row["interval_s"] or 0) if party == "client" else 0
        commands.append(f"(sleep {arrival}; {'taskset -c 0 ' if shares_core else ''}{shlex.join(words)}) &")
    return " ".join([*commands, "wait"])


def measure(build: Path, row: Row, seed: int) -> Row:
    player = str(build / "tools/probe/tcp_player")
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(network_of(row), file)
        file.flush()
        command = [str(build / "secdtd"), "emulate", "--network", file.name, "--seed", str(seed), "--format", "json"]
        command += ["--server", command_of(player, "server", row), "--client", command_of(player, "client", row)]
        run = subprocess.run(command, check=True, capture_output=True, text=True)
    if not json.loads(run.stdout)["link_kept_up"]:
        print(f"the link fell behind in {row}", file=sys.stderr)
    seconds = [float(time) for time in re.findall(r"client played for (\S+) s", run.stderr)]
    return row | {"seconds": f"{statistics.mean(seconds):.3f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=Path, help="the table, whose `seconds` are replaced on stdout")
    parser.add_argument("--build", type=Path, default=Path("build/release"))
    parser.add_argument("--jobs", type=int, default=1, help="runs side by side; the players mostly sleep")
    arguments = parser.parse_args()

    lines = arguments.rows.read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    sys.stdout.writelines(line + "\n" for line in lines if line.startswith("#"))
    out = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    out.writeheader()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        out.writerows(pool.map(lambda i: measure(arguments.build, rows[i], i + 1), range(len(rows))))


if __name__ == "__main__":
    main()
