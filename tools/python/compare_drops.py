"""Holds the keep decisions of the fine-tuning tool to those of secdtd: live, or through a fixture for the C++ tests."""

import argparse
import json
import random
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch

from dropping_model import SCORES, Drop, DroppingModel, parse_plan
from probe import Example
from text_data import read_rows, spread, texts_of

# The checkpoint, the plan, the score, and MCN's exponent and epsilon.
FIXTURE_CASES = (
    ("tiny-bert", "1,3", "mcn", 2, 1),
    ("tiny-bert", "1:13,2:7", "mcn", 1, 0.25),
    ("tiny-bert", "1,2", "spread", 2, 1),
    ("tiny-distilbert", "1,2", "mcn", 2, 1),
    ("tiny-headless", "2:5", "mcn", 2, 1),
)
FIXTURE_TOKENS = 20
FIXTURE_WORDS = "the cat dog sat on mat ran running token drop secret share keeps half of very good bad film"


def decide(
    folder: Path, examples: Sequence[Example], tokens: int, plan: str, score: str, exponent: float, epsilon: float
) -> list[dict[str, Any]]:
    """In one padded batch, as in training."""
    model = DroppingModel(folder, tokens)
    drop = Drop(parse_plan(plan, tokens, len(model.layers)), score, exponent, epsilon)
    with torch.no_grad():
        outputs, survivors = model.run(model.pad(model.encode(examples)), drop)
    return [
        {
            "texts": texts,
            "kept": [layer[i] for layer in survivors],
            "output": [round(x, 6) for x in outputs[i].tolist()],
        }
        for i, texts in enumerate(examples)
    ]


def write_fixture(options: argparse.Namespace) -> None:
    chance = random.Random(1)

    def sentence() -> str:
        return " ".join(chance.choices(FIXTURE_WORDS.split(), k=chance.randint(2, 14)))

    cases = []
    for name, plan, score, exponent, epsilon in FIXTURE_CASES:
        examples = [tuple(sentence() for _ in range(1 + number % 2)) for number in range(8)]
        settings = {
            "tokens": FIXTURE_TOKENS,
            "drop_layers": plan,
            "score": score,
            "exponent": exponent,
            "epsilon": epsilon,
        }
        decisions = decide(options.fixtures / name, examples, FIXTURE_TOKENS, plan, score, exponent, epsilon)
        cases.append({"checkpoint": name, **settings, "examples": decisions})
    text = json.dumps({"format": "secdtd-keep-decisions", "version": 1, "cases": cases})
    (options.fixtures / "keep_decisions.json").write_text(text.replace(' {"', '\n{"') + "\n")


def compare_live(options: argparse.Namespace) -> None:
    rows = read_rows(options.data)
    examples = [texts_of(rows[index]) for index in spread(len(rows), options.examples)]
    decisions = decide(options.checkpoint, examples, options.tokens, options.drop_layers, options.score, 2, 1)
    command = [options.secdtd, "inspect", "--checkpoint", options.checkpoint, "--tokens", str(options.tokens)]
    command += ["--drop", "secdtd", "--drop-layers", options.drop_layers, "--score", options.score, "--format", "json"]
    equal = losing_words = 0
    largest_error = 0.0
    for decision in decisions:
        texts = [f"{flag}={text}" for flag, text in zip(("--text", "--pair"), decision["texts"], strict=False)]
        answer = subprocess.run([*command, *texts], capture_output=True, text=True, check=False)
        if answer.returncode != 0:
            raise SystemExit(answer.stderr)
        result = json.loads(answer.stdout)
        losing_words += len(result["layers"][-1]["kept"]) < len(result["tokens"])
        if [layer["kept"] for layer in result["layers"]] != decision["kept"]:
            print(f"differs: {decision['texts']}")
            continue
        equal += 1
        errors = (abs(a - b) for a, b in zip(result["output"], decision["output"], strict=True))
        largest_error = max(largest_error, *errors)
    print(f"{equal} of {len(decisions)} inputs keep the same tokens; {losing_words} lose words")
    print(f"largest error in their outputs: {largest_error:.1e}")
    raise SystemExit(0 if equal == len(decisions) and largest_error < 1e-3 else 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    fixture = commands.add_parser("fixture", help="writes keep_decisions.json beside the tiny checkpoints")
    fixture.add_argument("fixtures", type=Path)
    fixture.set_defaults(run=write_fixture)
    live = commands.add_parser("live", help="compares with `secdtd inspect` on a data set's texts")
    live.add_argument("checkpoint", type=Path)
    live.add_argument("data", type=Path)
    live.add_argument("--tokens", type=int, default=128)
    live.add_argument("--drop-layers", default="1,2,3,4")
    live.add_argument("--score", choices=SCORES, default="mcn")
    live.add_argument("--examples", type=int, default=50)
    live.add_argument("--secdtd", type=Path, default=Path("build/release/secdtd"))
    live.set_defaults(run=compare_live)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
