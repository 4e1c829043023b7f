from pathlib import Path

import pandas as pd
import pytest
from support import TEXTS


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pairs() -> pd.DataFrame:
    """Sentence pairs with made-up scores, also saved as pairs.csv."""
    rows = [(first, second, (3 * i + j) % 6) for i, first in enumerate(TEXTS) for j, second in enumerate(TEXTS)]
    frame = pd.DataFrame(rows, columns=["sentence1", "sentence2", "score"])
    frame.to_csv("pairs.csv", index=False)
    return frame
