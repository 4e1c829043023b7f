"""Compares secdtd's tokenizer and forward pass with `tokenizers` and `transformers`. Exits with 1 if they differ."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from probe import DEFAULT_PROBE, Example, run_probe
from reference import ReferenceModel, ReferenceTokenizer
from text_data import read_examples, spread

MISMATCHES_SHOWN = 5
# Nothing reads padded rows, and in them even PyTorch's single and double precision differ by nearly 1e-4.
PADDING_ALLOWANCE = 10


def keep_counts(text: str) -> dict[int, int]:
    return {int(layer): int(count) for layer, count in (item.split(":") for item in text.split(","))}


def tokenizer_agrees(options: argparse.Namespace, examples: Sequence[Example]) -> bool:
    reference = ReferenceTokenizer(options.checkpoint, options.tokens)
    answers = run_probe(options.probe, options.checkpoint, examples, options.tokens, forward=False)
    differing = [example for example, ours in zip(examples, answers, strict=True) if ours != reference.encode(example)]
    for example in differing[:MISMATCHES_SHOWN]:
        print(f"  tokens differ: {example!a}")
    print(f"tokenizer: {len(differing)} of {len(examples)} texts and pairs differ")
    return not differing


def forward_agrees(options: argparse.Namespace, examples: Sequence[Example]) -> bool:
    model = ReferenceModel(options.checkpoint)
    answers = run_probe(
        options.probe,
        options.checkpoint,
        examples,
        options.tokens,
        forward=True,
        drop_layers=",".join(f"{layer}:{count}" for layer, count in options.keep.items()),
        epsilon=options.epsilon,
    )
    errors = np.zeros(3)
    other_choices = 0
    for ours in answers:
        theirs = model.run(ours, options.keep, options.epsilon)
        if ours["kept"] != theirs.kept:
            other_choices += 1
            continue
        last_layer = np.subtract(ours["last_layer"], theirs.last_layer)
        real_values = ours["real_tokens"] * model.model.config.hidden_size
        gaps = (np.subtract(ours["output"], theirs.output), last_layer[:real_values], last_layer[real_values:])
        errors = np.maximum(errors, [np.max(np.abs(gap), initial=0) for gap in gaps])
    output, real, padded = errors
    print(
        f"forward: {len(examples)} inputs, {other_choices} keep other tokens; largest error {output:.1e} in the "
        f"output, {real:.1e} in the last layer's real rows and {padded:.1e} in its padded rows"
    )
    return other_choices == 0 and bool(np.all(errors <= options.tolerance * np.array([1, 1, PADDING_ALLOWANCE])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path, help="a Hugging Face folder")
    parser.add_argument("data", type=Path, nargs="+", help="GLUE TSV files, JSON lines, or a text on each line")
    parser.add_argument("--probe", type=Path, default=DEFAULT_PROBE)
    parser.add_argument("--tokens", type=int, default=128)
    parser.add_argument("--forward", type=int, default=100, help="inputs to run the model on; 0 needs no weights")
    parser.add_argument("--keep", type=keep_counts, default={}, help="tokens kept by layer, such as 1:16,3:8")
    parser.add_argument("--epsilon", type=float, default=1.0, help="MCN's epsilon")
    parser.add_argument("--tolerance", type=float, default=1e-4)
    options = parser.parse_args()

    examples = [example for path in options.data for example in read_examples(path)]
    if not examples:
        parser.error("the data holds no text")
    agrees = tokenizer_agrees(options, examples)
    if options.forward > 0:
        agrees &= forward_agrees(options, [examples[index] for index in spread(len(examples), options.forward)])
    raise SystemExit(0 if agrees else 1)


if __name__ == "__main__":
    main()
