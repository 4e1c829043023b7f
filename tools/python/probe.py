"""Drives model_probe, which shows what secdtd's tokenizer and floating-point model compute."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

Example = tuple[str, ...]  # one text or a pair
DEFAULT_PROBE = Path("build/release/tools/probe/model_probe")


def run_probe(
    probe: Path,
    checkpoint: Path,
    examples: Sequence[Example],
    tokens: int,
    *,
    forward: bool,
    drop_layers: str = "",
    epsilon: float | None = None,
) -> Iterator[dict[str, Any]]:
    """Yields `ids`, `segments` and `real_tokens` for each example.

    With `forward` it adds `output`, `last_layer` (flat), `kept` and `peaks` (by layer), and `row_maxima`, the largest
    logit of each row that voted in a dropping layer.
    """
    if not probe.is_file():
        raise SystemExit(f"{probe}: is missing; build the target model_probe or pass --probe")
    request = {
        "checkpoint": str(checkpoint),
        "tokens": tokens,
        "texts": examples,
        "forward": forward,
        "drop_layers": drop_layers,
        "epsilon": epsilon,
    }
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(request, file)
        file.flush()
        with subprocess.Popen([probe.resolve(), file.name], stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout is not None
            # A probe that fails leaves its last line unfinished.
            yield from (json.loads(line) for line in process.stdout if line.endswith("\n"))
    if process.returncode != 0:
        raise SystemExit(process.returncode)
