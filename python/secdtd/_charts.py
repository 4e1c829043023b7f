"""The chart of each kind of result, drawn by the code that draws the reports."""

from typing import Any

from . import _core

Record = dict[str, Any]

MOST_BARS = 24


def bars(title: str, rows: list[Record], labels: list[str], parts: dict[str, str], unit: str) -> str:
    """A bar for each row, or for the largest rows if there are many. `parts` has the legend's name for each key."""
    sizes = [sum(row[key] for key in parts) for row in rows]
    shown = sorted(sorted(range(len(rows)), key=lambda i: -sizes[i])[:MOST_BARS])
    if not any(sizes):
        return ""
    if len(shown) < len(rows):
        title += f": the {len(shown)} largest of {len(rows)}"
    drawn = []
    for row in (rows[i] for i in shown):
        label = " ".join(dict.fromkeys(row[key] for key in labels if row[key]))
        low, high = (row.get("seconds_low"), row.get("seconds_high")) if unit == "seconds" else (None, None)
        drawn.append((label or "no drop", [row[key] for key in parts], low, high))
    return _core.bar_chart(title, list(parts.values()), drawn, unit)


def against_speedup(record: Record, rows: list[Record]) -> str:
    """Accuracy or perplexity, with a line for each method."""
    key, unit = ("perplexity", "") if record["metric"] == "perplexity" else ("value", "%")
    lines: dict[str, list[tuple[float, float, str]]] = {}
    for row in sorted((row for row in rows if row["speedup"]), key=lambda row: float(row["speedup"])):
        if row[key] is not None:
            lines.setdefault(row.get("method", "plans"), []).append((row["speedup"], row[key], row["drop_layers"]))
    if not lines:
        return ""
    title = f"{record['metric']} against speed-up"
    return _core.line_chart(title, ("speed-up", "x"), (record["metric"], unit), list(lines.items()))


def chart_of(command: str, record: Record) -> str:
    if command == "operator":
        parts = {f"{part}_seconds": part for part in ("compute", "transfer", "waiting")}
        return bars("Time by stage", record["stages"], ["stage", "detail"], parts, "seconds")
    if command == "describe":
        millions = [row | {"count": round(row["count"] / 1e6, 3)} for row in record["weights"]]
        return bars("Weights by group", millions, ["weights"], {"count": "weights"}, "M")
    if command == "evaluate":
        return against_speedup(record, record["outcomes"])
    if command == "plan" and record["front"]:
        return against_speedup(record, record["front"])
    if command == "plan":
        return bars("The plans within the budget", record["plans"], ["drop_layers"], {"seconds": "time"}, "seconds")
    parts = {"bytes_to_server": "to the server", "bytes_to_client": "to the client"}
    if command == "generate":
        steps = [step | {"label": f"step {step['step']}: {step['token']!r}"} for step in record["steps"]]
        return bars("Traffic by token", steps, ["label"], parts, "bytes")
    return bars("Traffic by stage", record["stages"], ["stage"], parts, "bytes")
