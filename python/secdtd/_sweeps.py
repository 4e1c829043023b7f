"""A sweep's rows as a frame."""

from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._results import Report

MOST_ROWS_CHARTED_UNASKED = 100_000


class Sweep(pd.DataFrame):
    """A frame with a row for each point, and the columns of the program's CSV. A notebook shows its charts too.

    What pandas derives from it is a plain frame. `Sweep(frame)` gives such a frame the charts again.
    """

    def report(self) -> Report:
        """The charts and findings of the rows as they are now. Raises ValueError if a column that they need is gone."""
        return Report.of(_core.sweep_page(self.to_csv(index=False)))

    def _repr_html_(self) -> str:
        table: str = pd.DataFrame(self)._repr_html_() or ""  # type: ignore[operator]
        if len(self) > MOST_ROWS_CHARTED_UNASKED:
            return table
        try:
            sections = self.report().sections.values()
        except ValueError:
            return table
        return "".join(section._repr_html_() for section in sections if section.chart) + table


def cells_of(column: dict[str, Any]) -> Any:  # noqa: ANN401
    if "numbers" in column:
        return np.frombuffer(column["numbers"], np.float64)
    if "counts" in column:
        counts = np.frombuffer(column["counts"], np.uint64)
        # Signed, so that the difference of two columns can be negative.
        return counts.view(np.int64) if counts.max() < 2**63 else counts
    codes = np.frombuffer(column["codes"], np.uint32)
    codes = np.pad(codes, (0, column["rows"] - len(codes)))
    if codes.all():
        return pd.Series(column["labels"]).array.take(codes - 1)
    return pd.Series([None, *column["labels"]]).array.take(codes)


def sweep_of(columns: list[dict[str, Any]]) -> Sweep:
    return Sweep({column["key"]: cells_of(column) for column in columns})
