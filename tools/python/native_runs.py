"""Times real shaped runs of `secdtd verify` or `generate` beside their predictions.

The output is rows of traces/reference/native_runs.csv.
"""

import argparse
import csv
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Case:
    model: str
    layers: int
    tokens: int
    drop_layers: str = ""
    new_tokens: int = 0


# None of these shapes is among those that `secdtd calibrate` runs.
ENCODERS: list[Case] = [
    Case("bert-tiny", 2, 32, "1"),
    Case("minilm", 1, 64),
    Case("minilm", 2, 48, "1,2"),
    Case("bert-base", 1, 128),
]
WHOLE_ENCODERS: list[Case] = [Case("bert-base", 12, 128), Case("bert-base", 12, 128, "1,5,8")]
DECODER: Case = Case("smollm2-135m", 30, 16, new_tokens=2)


def run_case(arguments: argparse.Namespace, case: Case, network: str) -> Any:  # noqa: ANN401
    if case.new_tokens:
        command = ["generate", "--checkpoint", arguments.smollm2, "--text", arguments.prompt.read_text()]
        command += ["--new-tokens", str(case.new_tokens), "--ignore-eos"]
    else:
        command = ["verify", "--model", case.model, "--layers", str(case.layers)]
    command += ["--tokens", str(case.tokens), "--network", network, "--machine", arguments.machine, "--format", "json"]
    if case.drop_layers:
        command += ["--drop", "secdtd", "--drop-layers", case.drop_layers]
    return json.loads(subprocess.run([arguments.program, *command], check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="build/release/secdtd")
    parser.add_argument("--machine", required=True, help="the profile that `secdtd calibrate` wrote on this machine")
    parser.add_argument("--networks", default="lan,wan,mobile")
    parser.add_argument("--repeats", type=int, default=1, help="the run with the median time is kept")
    parser.add_argument("--whole", action="store_true", help="runs all of BERT-base instead")
    parser.add_argument("--smollm2", help="the folder of SmolLM2-135M: generates instead")
    parser.add_argument("--prompt", type=Path, help="a text file for that")
    arguments = parser.parse_args()
    if bool(arguments.smollm2) != bool(arguments.prompt):
        parser.error("--smollm2 and --prompt go together")
    cases = [DECODER] if arguments.smollm2 else WHOLE_ENCODERS if arguments.whole else ENCODERS

    measured = ["ot", "bytes_to_server", "bytes_to_client", "flights"]
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow([*vars(DECODER), "network", "rounds", *measured, "seconds"])
    for network in arguments.networks.split(","):
        # Cases take turns, so that a slow spell of the machine does not fall on all runs of one.
        passes = [[run_case(arguments, case, network) for case in cases] for _ in range(arguments.repeats)]
        for case, runs in zip(cases, zip(*passes, strict=True), strict=True):
            run = sorted(runs, key=lambda each: each["seconds"])[len(runs) // 2]
            rounds = " ".join(str(layer["rounds"]) for layer in run.get("layers", []) if layer["rounds"])
            out.writerow(
                [*vars(case).values(), network, rounds, *(run[key] for key in measured), f"{run['seconds']:.3f}"]
            )
            error = run["predicted"]["seconds"] / run["seconds"] - 1
            print(f"{case} on {network}: predicted time {error:+.1%}", file=sys.stderr)


if __name__ == "__main__":
    main()
