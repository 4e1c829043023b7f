"""What the commands return. pandas is slow to import, so it is loaded when the first frame is asked for."""

import copy
import html
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from . import _core
from ._charts import chart_of

if TYPE_CHECKING:
    import pandas as pd

    from ._request import Request

Rows = list[dict[str, Any]]

TABLES_THAT_MAY_BE_EMPTY = ("controls", "drops", "front", "layers", "operators", "primitives", "stages")


def frame_of(rows: Rows) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


def figure_html(chart: str) -> str:
    """A chart has dark text, so it brings its own background for dark notebooks."""
    return f'<div style="background:#fff;max-width:46rem">{chart}</div>' if chart else ""


class Fields:
    """A JSON object whose keys are attributes. A list of objects is a frame, and an object is Fields again."""

    def __init__(self, record: dict[str, Any]) -> None:
        self._record = record

    def __getitem__(self, key: str) -> Any:  # noqa: ANN401
        value = self._record[key]
        if isinstance(value, dict):
            return Fields(value)
        if isinstance(value, list) and (isinstance(value[0], dict) if value else key in TABLES_THAT_MAY_BE_EMPTY):
            return frame_of(value)
        return copy.copy(value)

    def __getattr__(self, key: str) -> Any:  # noqa: ANN401
        # pickle asks for attributes before there is a record.
        record = vars(self).get("_record", {})
        if key not in record:
            raise AttributeError(f"this result has no {key!r}; it has {', '.join(record)}")
        return self[key]

    def keys(self) -> list[str]:
        return list(self._record)

    def to_dict(self) -> dict[str, Any]:
        """What the program prints with `--format json`, as plain dicts and lists."""
        return copy.deepcopy(self._record)

    def __iter__(self) -> Iterator[str]:
        return iter(self._record)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._record]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fields) and self._record == other._record

    def __repr__(self) -> str:
        return f"Fields({self._record!r})"


class Result(Fields):
    """A command's result. Its attributes are the keys of the command's JSON, and printing it gives the command's text.

    The keys that are declared here are those that most commands have.
    """

    seconds: float
    seconds_low: float
    seconds_high: float
    speedup: float
    bytes_to_server: int
    bytes_to_client: int
    flights: int
    stages: "pd.DataFrame"
    notes: list[str]
    ok: bool

    def __init__(self, request: "Request", record: dict[str, Any], summary: str, rows: Rows, chart: str) -> None:
        super().__init__(record)
        self.request = request
        self._summary = summary
        self._rows = rows
        self._chart = chart

    @property
    def table(self) -> "pd.DataFrame":
        """The command's main table."""
        return frame_of(self._rows)

    @property
    def chart(self) -> str:
        """As SVG. It is empty if there is nothing to draw."""
        return self._chart or chart_of(self.request.command, self._record)

    def __repr__(self) -> str:
        return self._summary.rstrip("\n")

    def _repr_html_(self) -> str:
        chart = self.chart
        title = f"<h4>{html.escape(ElementTree.fromstring(chart).attrib['aria-label'])}</h4>" if chart else ""
        return f"{title}{figure_html(chart)}<pre>{html.escape(self._summary)}</pre>"


@dataclass(frozen=True)
class Section:
    """One part of a report."""

    id: str
    title: str
    text: str
    chart: str = field(repr=False)
    """As SVG, or empty."""
    rows: Rows = field(repr=False)

    @property
    def table(self) -> "pd.DataFrame":
        return frame_of(self.rows)

    def _repr_html_(self) -> str:
        body = figure_html(self.chart) or (self.table.to_html(index=False) if self.rows else "")
        return f"<h4>{html.escape(self.title)}</h4><p>{html.escape(self.text)}</p>{body}"


@dataclass(frozen=True)
class Report:
    """A page of charts and tables."""

    title: str
    answer: str
    """The finding in a sentence."""
    notes: list[str] = field(repr=False)
    sections: dict[str, Section] = field(repr=False)
    html: str = field(repr=False)
    """The whole page, as the program writes it."""

    @staticmethod
    def of(page: dict[str, Any]) -> "Report":
        sections = {section["id"]: Section(**section) for section in page["sections"]}
        return Report(page["title"], page["answer"], page["notes"], sections, page["html"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the page, whole or not at all."""
        _core.write_whole(os.fsencode(path), self.html)

    def _repr_html_(self) -> str:
        sections = "".join(section._repr_html_() for section in self.sections.values())
        return f"<h3>{html.escape(self.title)}</h3><p><b>{html.escape(self.answer)}</b></p>{sections}"
