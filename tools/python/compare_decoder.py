"""Compares secdtd's decoder and its tokenizer with `tokenizers` and `transformers`. Exits with 1 if they differ."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tokenizers import Tokenizer

from compare_checkpoint import MISMATCHES_SHOWN, keep_counts
from decoder_reference import ReferenceDecoder


def ask_probe(options: argparse.Namespace, request: Mapping[str, object]) -> list[Any]:
    """The probe gives the ids of each of `texts`. For each of `runs`, a `prompt`, its `drop_layers` and the `following`
    ids, it gives the `positions` that reach the last layer, and the `logits` after the prompt and each cached step."""
    if not options.probe.is_file():
        raise SystemExit(f"{options.probe}: is missing; build the target decoder_probe or pass --probe")
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump({"checkpoint": str(options.checkpoint), **request}, file)
        file.flush()
        done = subprocess.run([options.probe.resolve(), file.name], stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(done.returncode)
    return [json.loads(line) for line in done.stdout.splitlines()]


def tokenizer_agrees(options: argparse.Namespace, tokenizer: Tokenizer, what: str, texts: list[str]) -> bool:
    theirs = [encoded.ids for encoded in tokenizer.encode_batch(texts)]
    ours = ask_probe(options, {"texts": texts})
    differing = [text for text, one, other in zip(texts, ours, theirs, strict=True) if one != other]
    for text in differing[:MISMATCHES_SHOWN]:
        print(f"  tokens differ: {text[:80]!a}")
    print(f"tokenizer: {len(differing)} of {len(texts)} {what} differ; they have {sum(map(len, theirs))} tokens")
    return not differing


def forward_agrees(options: argparse.Namespace, ids: list[int]) -> bool:
    length = options.tokens + options.steps
    if len(ids) < length:
        raise SystemExit(f"{options.text}: has {len(ids)} tokens, and a run needs {length}")
    starts = [index * (len(ids) - length) // options.forward for index in range(options.forward)]
    texts = [(ids[start : start + options.tokens], ids[start + options.tokens : start + length]) for start in starts]
    plan = ",".join(f"{layer}:{count}" for layer, count in options.keep.items())
    runs = [{"prompt": prompt, "following": following, "drop_layers": plan} for prompt, following in texts]
    model = ReferenceDecoder(options.checkpoint, torch.float64 if options.double else torch.float32)
    error, other_choices = 0.0, 0
    for (prompt, following), ours in zip(texts, ask_probe(options, {"runs": runs}), strict=True):
        theirs = model.run(prompt, following, options.keep)
        if ours["positions"] == theirs.positions:
            error = max(error, np.max(np.abs(np.subtract(ours["logits"], theirs.logits))))
        else:
            other_choices += 1
    print(f"forward: {len(runs)} prompts, {other_choices} keep other tokens; largest error {error:.1e} in a logit")
    return other_choices == 0 and bool(error <= options.tolerance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path, help="a Hugging Face folder with a tokenizer.json")
    parser.add_argument("text", type=Path, help="plain text in UTF-8")
    parser.add_argument("--probe", type=Path, default=Path("build/release/tools/probe/decoder_probe"))
    parser.add_argument("--tokens", type=int, default=128, help="of a prompt")
    parser.add_argument("--steps", type=int, default=8, help="cached tokens after each prompt")
    parser.add_argument("--forward", type=int, default=4, help="prompts to run the model on; 0 needs no weights")
    parser.add_argument("--keep", type=keep_counts, default={}, help="tokens kept by layer, such as 4:64,8:32")
    parser.add_argument("--double", action="store_true", help="runs transformers in double precision")
    parser.add_argument("--all-characters", action="store_true", help="also tokenizes every Unicode code point")
    parser.add_argument("--tolerance", type=float, default=1e-4)
    options = parser.parse_args()

    text = options.text.read_text(encoding="utf-8")
    tokenizer = Tokenizer.from_file(str(options.checkpoint / "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.no_truncation()
    agrees = tokenizer_agrees(options, tokenizer, "texts", [text, *text.splitlines()])
    if options.all_characters:
        characters = [chr(code) for code in range(sys.maxunicode + 1) if not 0xD800 <= code < 0xE000]
        agrees &= tokenizer_agrees(options, tokenizer, "code points", [f"a{each}'s  {each}1" for each in characters])
    if options.forward > 0:
        agrees &= forward_agrees(options, tokenizer.encode(text).ids)
    raise SystemExit(0 if agrees else 1)


if __name__ == "__main__":
    main()
