"""Reads a labelled data set for training. The columns and labels are those of `secdtd evaluate`."""

import csv
import io
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from probe import Example


@dataclass(frozen=True)
class Task:
    texts: tuple[str, ...]  # the columns of the text or pair
    label: str
    classes: tuple[str, ...]  # in the order of GLUE's numbers; none for a score


TASKS = {
    "cola": Task(("sentence",), "label", ("unacceptable", "acceptable")),
    "sst2": Task(("sentence",), "label", ("negative", "positive")),
    "mrpc": Task(("#1_string", "#2_string"), "quality", ("not_equivalent", "equivalent")),
    "stsb": Task(("sentence1", "sentence2"), "score", ()),
    "qqp": Task(("question1", "question2"), "is_duplicate", ("not_duplicate", "duplicate")),
    "mnli": Task(("sentence1", "sentence2"), "gold_label", ("entailment", "neutral", "contradiction")),
    "qnli": Task(("question", "sentence"), "label", ("entailment", "not_entailment")),
    "rte": Task(("sentence1", "sentence2"), "label", ("entailment", "not_entailment")),
}
COLA_COLUMNS = ["source", "label", "mark", "sentence"]


def plain_name(text: str) -> str:
    return text.strip().lower().replace(" ", "_")


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        raise SystemExit(f"{path}: cannot be read as UTF-8 or UTF-16: {error}") from None


def json_rows(path: Path, text: str) -> Iterator[tuple[int, dict[str, str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                yield number, {plain_name(k): str(v) for k, v in json.loads(line).items() if v is not None}
        except (ValueError, AttributeError):
            raise SystemExit(f"{path}: line {number}: is not a JSON object") from None


def table_rows(path: Path, text: str) -> Iterator[tuple[int, dict[str, str]]]:
    separator = max("\t;,", key=lambda letter: text.partition("\n")[0].count(letter) * (100 if letter == "\t" else 1))
    stream = io.StringIO(text, newline="")
    # GLUE's quotation marks are part of the text.
    reader = csv.reader(stream, delimiter=separator, quoting=csv.QUOTE_NONE if separator == "\t" else csv.QUOTE_MINIMAL)
    header: list[str] = []
    for cells in filter(any, reader):
        if not header and len(cells) == len(COLA_COLUMNS) and cells[1] in ("0", "1"):
            header = COLA_COLUMNS
        if not header:
            header = [plain_name(cell) for cell in cells]
        elif any(cells[len(header) :]):
            raise SystemExit(f"{path}: line {reader.line_num}: has {len(cells)} cells under a header of {len(header)}")
        else:
            yield reader.line_num, dict(zip(header, cells, strict=False))


def parse_label(text: str, task: Task, where: str) -> float:
    if plain_name(text) in task.classes:
        return task.classes.index(plain_name(text))
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if number in range(len(task.classes)) if task.classes else math.isfinite(number):
        return number
    raise SystemExit(f"{where}: the label {text!r} is not {' or '.join(task.classes) or 'a number'}")


def read_labelled(path: Path, task: Task) -> tuple[list[Example], list[float]]:
    text = read_text(path)
    examples: list[Example] = []
    labels: list[float] = []
    for number, row in (json_rows if text.lstrip().startswith("{") else table_rows)(path, text):
        where = f"{path}: line {number}"
        columns = task.texts if task.texts[0] in row or "sentence1" not in row else ("sentence1", "sentence2")
        label = task.label if task.label in row or "label" not in row else "label"
        for column in (*columns, label):
            if not row.get(column, "").strip():
                raise SystemExit(f"{where}: {column}: the cell is missing")
        examples.append(tuple(row[column] for column in columns))
        labels.append(parse_label(row[label], task, where))
    if not examples:
        raise SystemExit(f"{path}: has no rows")
    return examples, labels
