"""Compares `secdtd evaluate` without a drop to plain `transformers` with length-sorted batches: metric and time."""

import argparse
import json
import os
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import numpy
import torch
from scipy import stats

from dropping_model import DroppingModel
from probe import Example
from task_data import TASKS, Task, read_labelled

TOLERANCE = 0.05  # points


def outputs_of(loaded: DroppingModel, examples: Sequence[Example], size: int) -> torch.Tensor:
    """By the unchanged model of `transformers`."""
    columns = [list(column) for column in zip(*examples, strict=True)]
    encoded = loaded.tokenizer(*columns, truncation=True, max_length=loaded.tokens)
    order = sorted(range(len(examples)), key=lambda i: len(encoded["input_ids"][i]))
    outputs = []
    for first in range(0, len(order), size):
        batch = loaded.pad([{name: encoded[name][i] for name in encoded} for i in order[first : first + size]])
        answer = loaded.model(**batch)
        real = batch["attention_mask"].bool()
        outputs.append(answer.logits if loaded.classifies else loaded.head(answer.last_hidden_state, real))
    return torch.cat(outputs)[torch.tensor(order).argsort()]


def predict(loaded: DroppingModel, examples: Sequence[Example], task: Task, size: int) -> list[float]:
    if not loaded.classifies:
        embeddings = outputs_of(loaded, [(text,) for texts in examples for text in texts], size)
        return list(torch.cosine_similarity(embeddings[0::2], embeddings[1::2]).tolist())
    outputs = outputs_of(loaded, examples, size)
    if not task.classes:
        return list(outputs[:, 0].tolist())
    names = {number: name.lower() for number, name in loaded.model.config.id2label.items()}
    best = outputs.argmax(dim=1).tolist()
    return [task.classes.index(names[output]) if names[output] in task.classes else output for output in best]


def measure(metric: str, labels: Sequence[float], predictions: Sequence[float]) -> float:
    actual, predicted = numpy.array(labels), numpy.array(predictions)
    if metric == "accuracy":
        return float(100 * (actual == predicted).mean())
    if metric == "f1":
        return float(200 * (actual * predicted).sum() / (actual + predicted).sum())
    # For two classes, Matthews' correlation is Pearson's.
    correlation = stats.spearmanr if metric == "spearman" else stats.pearsonr
    return float(100 * numpy.nan_to_num(correlation(actual, predicted).statistic))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tokens", type=int, default=128)
    parser.add_argument("--batches", type=int, nargs="+", default=[16, 32, 64], help="PyTorch's sizes; the best counts")
    parser.add_argument("--secdtd", type=Path, default=Path("build/release/secdtd"))
    options = parser.parse_args()
    task = TASKS[options.task]
    examples, labels = read_labelled(options.data, task)
    cores = len(os.sched_getaffinity(0))
    torch.set_num_threads(cores)
    loaded = DroppingModel(options.checkpoint, options.tokens)
    command = [options.secdtd, "evaluate", "--checkpoint", options.checkpoint, "--task", options.task]
    command += ["--data", options.data, "--tokens", str(options.tokens), "--format", "json"]

    # Taking turns spreads a machine's changing load over both. secdtd's time includes starting and loading.
    ours, theirs = [], []
    for size in options.batches:
        start = time.monotonic()
        answer = subprocess.run(command, stdout=subprocess.PIPE, check=False)
        ours.append(time.monotonic() - start)
        if answer.returncode != 0:
            raise SystemExit(answer.returncode)
        start = time.monotonic()
        with torch.inference_mode():
            predictions = predict(loaded, examples, task, size)
        theirs.append(time.monotonic() - start)
    result = json.loads(answer.stdout)
    expected = measure(result["metric"], labels, predictions)
    print(f"{result['metric']} on {len(examples)} examples, {cores} cores")
    print(f"secdtd:       {result['baseline']:.4f} in {min(ours):.2f} s")
    print(f"transformers: {expected:.4f} in {min(theirs):.2f} s, not counting its start and loading")
    raise SystemExit(0 if abs(result["baseline"] - expected) <= TOLERANCE else 1)


if __name__ == "__main__":
    main()
