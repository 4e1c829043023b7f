"""Trains a checkpoint on a GLUE task with the token drop in its forward pass, and writes a folder that secdtd loads."""

import argparse
import json
import random
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import torch
import transformers

from dropping_model import SCORES, Drop, DroppingModel, parse_plan
from probe import Example
from task_data import TASKS, read_labelled

HIGHEST_SIMILARITY = 5  # of STS-B
BATCHES_SORTED_TOGETHER = 20


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--checkpoint", type=Path, required=True, help="a BERT or DistilBERT; a missing head is added")
    parser.add_argument("--task", choices=TASKS, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the training set: TSV, CSV or JSON Lines")
    parser.add_argument("--out", type=Path, required=True, help="a folder that does not exist yet")
    parser.add_argument("--tokens", type=int, default=128, help="the padded length that the plan refers to")
    parser.add_argument("--drop-layers", default="", help="as in secdtd; without it nothing is dropped")
    parser.add_argument("--score", choices=SCORES, default="mcn", help="as in secdtd")
    parser.add_argument("--mcn-exponent", type=float, default=2, help="as in secdtd")
    parser.add_argument("--mcn-epsilon", type=float, default=1, help="as in secdtd")
    parser.add_argument("--epochs", type=int, choices=range(1, 6), default=3, help="passes over the data")
    parser.add_argument("--limit", type=int, help="trains on so many examples, drawn at random")
    parser.add_argument("--batch", type=int, default=32, help="examples in a step")
    parser.add_argument("--learning-rate", type=float, default=1e-4, help="the peak; BERT-base wants about 2e-5")
    parser.add_argument("--regression-head", action="store_true", help="adds a head for stsb, in place of cosines")
    parser.add_argument("--bf16", action="store_true", help="mixed precision: faster on processors with AMX")
    parser.add_argument("--seed", type=int, default=1, help="for the new head, the order and dropout")
    options = parser.parse_args()
    for name in ("limit", "batch", "learning_rate", "mcn_epsilon"):
        if (value := getattr(options, name)) is not None and not value > 0:
            parser.error(f"--{name.replace('_', '-')}: {value} is not positive")
    if options.out.exists() or not options.out.parent.is_dir():
        parser.error(f"--out: {options.out} must be a new folder within one that exists")
    return options


def batches_of(lengths: Sequence[int], size: int, chance: random.Random) -> list[list[int]]:
    """Random batches of examples of similar length, which need little padding."""
    order = chance.sample(range(len(lengths)), len(lengths))
    pool = size * BATCHES_SORTED_TOGETHER
    order = [i for at in range(0, len(order), pool) for i in sorted(order[at : at + pool], key=lengths.__getitem__)]
    batches = [order[at : at + size] for at in range(0, len(order), size)]
    chance.shuffle(batches)
    return batches


def loss_of(outputs: Sequence[torch.Tensor], labels: torch.Tensor) -> torch.Tensor:
    """A model without a head has an output for each text of a pair."""
    if len(outputs) == 2:
        return torch.nn.functional.mse_loss(
            torch.cosine_similarity(outputs[0], outputs[1]), labels / HIGHEST_SIMILARITY
        )
    if outputs[0].shape[1] == 1:
        return torch.nn.functional.mse_loss(outputs[0][:, 0], labels)
    return torch.nn.functional.cross_entropy(outputs[0], labels.long())


def train(
    model: DroppingModel, examples: Sequence[Example], labels: torch.Tensor, drop: Drop, options: argparse.Namespace
) -> list[float]:
    """Returns each epoch's mean loss."""
    sides = [examples] if model.classifies else [[texts[side : side + 1] for texts in examples] for side in (0, 1)]
    encoded = [model.encode(side) for side in sides]
    lengths = [max(len(text["input_ids"]) for text in texts) for texts in zip(*encoded, strict=True)]
    chance = random.Random(options.seed)
    epochs = [batches_of(lengths, options.batch, chance) for _ in range(options.epochs)]
    steps = sum(map(len, epochs))

    # A small data set meets few of the words, and updating their table would take much of each step.
    model.model.get_input_embeddings().requires_grad_(False)
    weights = [weight for weight in model.model.parameters() if weight.requires_grad]
    optimiser = torch.optim.AdamW(weights, lr=options.learning_rate, fused=True)
    schedule = transformers.get_scheduler("linear", optimiser, steps // 10, steps)
    model.model.train()
    start = time.monotonic()
    losses = []
    for number, batches in enumerate(epochs, 1):
        total = 0.0
        for step, batch in enumerate(batches, 1):
            with torch.autocast("cpu", torch.bfloat16, enabled=options.bf16):
                outputs = [model.run(model.pad([side[i] for i in batch]), drop)[0].float() for side in encoded]
            loss = loss_of(outputs, labels[batch])
            if not loss.isfinite():
                raise SystemExit(f"the loss is {loss.item()} in epoch {number}; lower --learning-rate")
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(weights, 1)
            optimiser.step()
            schedule.step()
            total += loss.item()
            if step % 50 == 0 or step == len(batches):
                progress = f"epoch {number}, step {step} of {len(batches)}"
                print(f"{progress}: loss {total / step:.4f}, {time.monotonic() - start:.0f} s", file=sys.stderr)
        losses.append(total / len(batches))
    return losses


def save(model: DroppingModel, folder: Path, record: dict[str, object]) -> None:
    """The folder appears whole or not at all."""
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=f".{folder.name}.") as parent:
        draft = Path(parent) / "draft"
        model.model.save_pretrained(draft)
        model.tokenizer.backend_tokenizer.no_truncation()
        model.tokenizer.save_pretrained(draft)
        (draft / "training.json").write_text(json.dumps(record, indent=2, default=str) + "\n")
        draft.rename(folder)


def main() -> None:
    options = parse_options()
    task = TASKS[options.task]
    examples, labels = read_labelled(options.data, task)
    count = min(options.limit or len(examples), len(examples))
    chosen = sorted(random.Random(options.seed).sample(range(len(examples)), count))
    examples, labels = [examples[i] for i in chosen], [labels[i] for i in chosen]

    torch.manual_seed(options.seed)
    outputs = task.classes or (("score",) if options.regression_head else None)
    model = DroppingModel(options.checkpoint, options.tokens, outputs)
    if task.classes:
        output_of = {name: number for number, name in model.model.config.id2label.items()}
        labels = [output_of[task.classes[int(label)]] for label in labels]
    elif model.classifies and model.model.config.num_labels != 1:
        raise SystemExit(f"{options.checkpoint}: has a classifier, and {options.task} needs a score")
    keep = parse_plan(options.drop_layers, options.tokens, len(model.layers))
    drop = Drop(keep, options.score, options.mcn_exponent, options.mcn_epsilon)
    losses = train(model, examples, torch.tensor(labels, dtype=torch.float32), drop, options)
    record = {"format": "secdtd-training", "version": 1, **vars(options), "examples": count, "losses": losses}
    save(model, options.out, record)


if __name__ == "__main__":
    main()
