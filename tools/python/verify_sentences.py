"""Runs `secdtd verify` on real sentences, and prints how near the secure output is to the floating-point one."""

import argparse
import json
import subprocess
from pathlib import Path

from text_data import read_rows, spread, texts_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint")
    parser.add_argument("data", type=Path, help="a GLUE-style file; the first text of each row is used")
    parser.add_argument("--program", default="build/release/secdtd")
    parser.add_argument("--sentences", type=int, default=20)
    parser.add_argument("--tokens", default="32")
    parser.add_argument("--drop-layers", help="without it, nothing is dropped")
    arguments = parser.parse_args()

    command = [arguments.program, "verify", "--checkpoint", arguments.checkpoint, "--tokens", arguments.tokens]
    if arguments.drop_layers:
        command += ["--drop", "secdtd", "--drop-layers", arguments.drop_layers]
    rows = read_rows(arguments.data)
    runs = []
    for index in spread(len(rows), arguments.sentences):
        text = texts_of(rows[index])[0]
        finished = subprocess.run([*command, f"--text={text}", "--format", "json"], capture_output=True, check=False)
        runs.append(json.loads(finished.stdout))

    flipped = sum(layer["flipped"] for run in runs for layer in run["layers"])
    print(f"{sum(run['ok'] for run in runs)} of {len(runs)} ok, {flipped} keep decisions flipped")
    print(f"least cosine {min(run['cosine'] for run in runs):.6f}")
    print(f"largest error {max(run['max_abs_error'] for run in runs):.4f}")
    print(f"mean time {sum(run['seconds'] for run in runs) / len(runs):.1f} s")


if __name__ == "__main__":
    main()
