"""Reads the texts of GLUE-style data sets."""

import json
from pathlib import Path

from probe import Example

TEXT_COLUMNS = ("question", "question1", "question2", "sentence", "sentence1", "sentence2", "#1 String", "#2 String")


def read_rows(path: Path) -> list[dict[str, str]]:
    """Rows of JSON lines or of a TSV file. Where no header names a text column, the last column is the text."""
    # GLUE has bare quotation marks and Unicode line separators within cells, which rule out csv and splitlines().
    lines = [line for line in path.read_text(encoding="utf-8-sig").split("\n") if line]
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in lines]
    table = [line.split("\t") for line in lines]
    if table and any(name in TEXT_COLUMNS for name in table[0]):
        return [dict(zip(table[0], cells, strict=False)) for cells in table[1:]]
    return [{"sentence": cells[-1]} for cells in table]


def texts_of(row: dict[str, str]) -> Example:
    return tuple(row[name] for name in TEXT_COLUMNS if name in row)


def read_examples(path: Path) -> list[Example]:
    """Every text alone, and every pair."""
    examples: list[Example] = []
    for texts in map(texts_of, read_rows(path)):
        examples.extend((text,) for text in texts)
        if len(texts) == 2:
            examples.append(texts)
    return examples


def spread(count: int, wanted: int) -> list[int]:
    """At most `wanted` evenly spaced positions, since data sets are often sorted by source."""
    taken = min(count, wanted)
    return [index * count // taken for index in range(taken)]
