"""Times real shaped runs of `secdtd verify` beside their predictions, as rows of traces/reference/native_runs.csv."""

import argparse
import csv
import json
import subprocess
import sys
from typing import Any

# None of these shapes is among those that `secdtd calibrate` runs.
CASES: list[tuple[str, int, int, str]] = [
    ("bert-tiny", 2, 32, "1"),
    ("minilm", 1, 64, ""),
    ("minilm", 2, 48, "1,2"),
    ("bert-base", 1, 128, ""),
]


def verify(program: str, machine: str, case: tuple[str, int, int, str], network: str) -> Any:  # noqa: ANN401
    model, layers, tokens, drop_layers = case
    command = [program, "verify", "--model", model, "--layers", str(layers), "--tokens", str(tokens)]
    command += ["--network", network, "--machine", machine, "--format", "json"]
    if drop_layers:
        command += ["--drop", "secdtd", "--drop-layers", drop_layers]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="build/release/secdtd")
    parser.add_argument("--machine", required=True, help="the profile that `secdtd calibrate` wrote on this machine")
    parser.add_argument("--networks", default="lan,wan,mobile")
    parser.add_argument("--repeats", type=int, default=1, help="the run with the median time is kept")
    arguments = parser.parse_args()

    measured = ["bytes_to_server", "bytes_to_client", "flights"]
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["model", "layers", "tokens", "drop_layers", "network", "rounds", *measured, "seconds"])
    for network in arguments.networks.split(","):
        # Cases take turns, so that a slow spell of the machine does not fall on all runs of one.
        passes = [
            [verify(arguments.program, arguments.machine, case, network) for case in CASES]
            for _ in range(arguments.repeats)
        ]
        for case, runs in zip(CASES, zip(*passes, strict=True), strict=True):
            run = sorted(runs, key=lambda each: each["seconds"])[len(runs) // 2]
            rounds = " ".join(str(layer["rounds"]) for layer in run["layers"] if layer["rounds"])
            out.writerow([*case, network, rounds, *(run[key] for key in measured), f"{run['seconds']:.3f}"])
            error = run["predicted"]["seconds"] / run["seconds"] - 1
            print(f"{case} on {network}: predicted time {error:+.1%}", file=sys.stderr)


if __name__ == "__main__":
    main()
