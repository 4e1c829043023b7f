"""Captures real programs, and runs them under `secdtd emulate`, for traces/captures/ and its reference times.

    pip install spu==0.9.5 mpyc
    python compare_capture.py --secdtd build/release/secdtd --out traces/captures [CASE ...]

It prints a row of traces/reference/captured_runs.csv for each emulated run, and on stderr how far the replay is off.
Nothing else should run meanwhile.
"""

import argparse
import json
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PORT = 17766
COLUMNS = "trace,network,congestion,seconds,bytes_to_server,bytes_to_client"

Link = tuple[str, str]  # a network and a congestion control


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    server: str
    client: str

    def flags(self) -> list[str]:
        return ["--server", self.server, "--client", self.client]


def cases(party: Path) -> list[Case]:
    def own(name: str, flags: str) -> Case:
        server, client = (
            f"{shlex.quote(str(party))} party --role {role} --port {PORT} --seed 1 {flags}"
            for role in ("server", "client")
        )
        return Case(name, f"secdtd party {flags}", server, client)

    def other(library: str, workload: str) -> Case:
        start = [sys.executable, str(Path(__file__).with_name("captured_programs.py")), library, workload]
        server, client = (shlex.join([*start, str(rank), str(PORT)]) for rank in range(2))
        return Case(f"{library}-{workload}", f"{library}'s {workload} in captured_programs.py", server, client)

    return [
        own("party-8", "--model bert-tiny --layers 1 --tokens 8"),
        own("party-48", "--model bert-tiny --layers 1 --tokens 48"),
        other("spu", "softmax"),
        other("spu", "product"),
        other("mpyc", "sort"),
        other("mpyc", "network"),
    ]


def result_of(secdtd: Path, *arguments: str) -> dict[str, Any]:
    done = subprocess.run([secdtd, *arguments, "--format", "json"], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(done.stderr)
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def cpu_of(result: dict[str, Any]) -> float:
    return float(result["server_cpu_seconds"] + result["client_cpu_seconds"])


def capture(secdtd: Path, case: Case, trace: Path) -> tuple[float, bytes]:
    """Its CPU time, and the trace."""
    result = result_of(secdtd, "capture", *case.flags(), "--title", case.title, "--out", str(trace))
    print(f"{case.name}: {result['flights']} flights, {cpu_of(result):.2f} s of CPU", file=sys.stderr)
    return cpu_of(result), trace.read_bytes()


def flags_of(link: Link) -> list[str]:
    return ["--network", link[0], "--link", "tcp", "--congestion", link[1]]


def compare(secdtd: Path, case: Case, trace: Path, links: list[Link], repeats: int) -> None:
    # Neighbours slow a shared machine down for seconds at a time, and on lan nearly all time is CPU time. So captures
    # and runs on lan take turns, and the fastest of each counts.
    captures = []
    runs: dict[Link, list[dict[str, Any]]] = {link: [] for link in links}
    for _ in range(repeats):
        captures.append(capture(secdtd, case, trace))
        for link in links:
            if link[0] == "lan" or not runs[link]:
                runs[link].append(result_of(secdtd, "emulate", *case.flags(), *flags_of(link)))
    trace.write_bytes(min(captures)[1])
    for link in links:
        real = min(runs[link], key=lambda run: run["seconds"])
        replayed = result_of(secdtd, "simulate", "--trace", str(trace), *flags_of(link))
        traffic = [real[key] for key in ("bytes_to_server", "bytes_to_client")]
        print(f"{case.name},{','.join(link)},{real['seconds']:.3f},{traffic[0]},{traffic[1]}", flush=True)
        extra = replayed["bytes_to_server"] + replayed["bytes_to_client"] - sum(traffic)
        times = " ".join(f"{run['seconds']:.3f}" for run in runs[link])
        print(f"  time {replayed['seconds'] / real['seconds'] - 1:+.1%}, bytes {extra:+}, of {times}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="CASE", help="only these cases")
    parser.add_argument("--secdtd", type=Path, required=True)
    parser.add_argument("--party", type=Path, help="the secdtd that plays the two parties, if it is another")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the traces")
    parser.add_argument("--networks", default="lan,wan,mobile")
    parser.add_argument("--congestion", default="cubic,bbr")
    parser.add_argument("--repeats", type=int, default=5, help="of the capture, and of each run on lan")
    arguments = parser.parse_args()
    chosen = [
        case for case in cases(arguments.party or arguments.secdtd) if case.name in (arguments.names or [case.name])
    ]
    if not chosen:
        parser.error("no such case")
    links = [(network, rule) for network in arguments.networks.split(",") for rule in arguments.congestion.split(",")]
    print(COLUMNS)
    for case in chosen:
        compare(arguments.secdtd, case, arguments.out / f"{case.name}.json", links, arguments.repeats)


if __name__ == "__main__":
    main()
