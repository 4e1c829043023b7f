"""A function for each command. `documented` adds the keywords to its signature and its docstring."""

from typing import TYPE_CHECKING, cast

from ._request import Request
from ._results import Report, Result
from ._signatures import documented

if TYPE_CHECKING:
    from ._sweeps import Sweep


@documented
def simulate(**keywords: object) -> Result:
    """Predicts one inference, stage by stage.

    The result has `seconds` with its error bar `seconds_low` to `seconds_high`, `speedup`, `bottleneck`,
    `bytes_to_server`, `bytes_to_client`, `flights`, `notes` and the frame `stages`.

    >>> simulate(model="bert-base", network={"bandwidth": "20Mbps", "rtt": "1ms"}).bottleneck
    'bandwidth'
    """
    return cast(Result, Request("simulate", **keywords)._run())


@documented
def sweep(**keywords: object) -> "Sweep":
    """Predicts every combination of the values that are listed, and returns a frame with a row for each.

    >>> len(sweep(tokens=[64, 128], bandwidth="10Mbps..10Gbps:50", drop=["none", "secdtd"]))
    200
    """
    return cast("Sweep", Request("sweep", **keywords)._run())


@documented
def operator(name: str, **keywords: object) -> Result:
    """Prices one operator or one primitive, at any size. The result has the totals that `simulate` gives.

    >>> operator("softmax", rows=384, columns=32).flights > 100
    True
    """
    return cast(Result, Request("operator", name=name, **keywords)._run())


@documented
def describe(**keywords: object) -> Result:
    """Shows how a model's config was read. The result has `parameters`, and the frames `weights` and `operators`.

    >>> describe(model="gpt2").parameters
    124439808
    """
    return cast(Result, Request("describe", **keywords)._run())


@documented
def report(**keywords: object) -> Report:
    """Makes a page of charts and tables for a run, a trace or a sweep. It writes a file only if `out` is given."""
    return cast(Report, Request("report", **keywords)._run())


@documented
def capture(**keywords: object) -> Result:
    """Records any two programs once, into the file `out`. `simulate(trace=result)` then replays them on any network.

    The programs' own output goes to stderr. One that crashes, hangs or never connects raises RunError.
    """
    return cast(Result, Request("capture", **keywords)._run())


@documented
def verify(**keywords: object) -> Result:
    """Runs an encoder under the real protocols, and compares its answer with floating point.

    A mismatch raises nothing: the result's `ok` is False, and `failures` says why.
    """
    return cast(Result, Request("verify", **keywords)._run())


@documented
def generate(**keywords: object) -> Result:
    """Generates text with a decoder under the real protocols, and compares each token with floating point.

    The result has `text`, `token_ids`, `ok`, `seconds`, the bytes and the flights.
    """
    return cast(Result, Request("generate", **keywords)._run())


@documented
def evaluate(**keywords: object) -> Result:
    """Measures what a drop costs in accuracy, or in a decoder's perplexity.

    The result has `baseline`, and the frame `outcomes` with a row for each variant and control.
    """
    return cast(Result, Request("evaluate", **keywords)._run())


@documented
def plan(**keywords: object) -> Result:
    """Finds the fastest drop plan within a loss of accuracy, or the plans within a time.

    The result has `drop_layers` and `speedup`. With a checkpoint it has the frame `front`, and `held_out.holds` says
    whether the limit held on examples that the search did not see. A time that no plan meets raises RunError.
    """
    return cast(Result, Request("plan", **keywords)._run())
