"""Predicts how long secure two-party Transformer inference takes, and runs the real protocols.

Each function is a command of the `secdtd` program. Its keywords are the command's flags, and the attributes of its
result are the keys of the command's JSON:

>>> import secdtd
>>> result = secdtd.simulate(framework="bolt", tokens=128, drop="secdtd", drop_layers="1,5,8")
>>> result.speedup > 3
True

Bad input raises ValueError with the program's message. While a command runs, other threads do too, and Ctrl-C stops it.
"""

from typing import TYPE_CHECKING

from ._commands import capture, describe, evaluate, generate, operator, plan, report, simulate, sweep, verify
from ._core import RunError
from ._core import version as __version__
from ._request import Request, ResultWarning
from ._results import Fields, Report, Result, Section

if TYPE_CHECKING:
    from ._sweeps import Sweep
else:

    def __getattr__(name: str) -> type:
        """Sweep is a pandas frame, and pandas takes longer to import than most commands take to run."""
        if name != "Sweep":
            raise AttributeError(f"module 'secdtd' has no attribute {name!r}")
        from ._sweeps import Sweep

        return Sweep


__all__ = [
    "Fields",
    "Report",
    "Request",
    "Result",
    "ResultWarning",
    "RunError",
    "Section",
    "Sweep",
    "__version__",
    "capture",
    "describe",
    "evaluate",
    "generate",
    "operator",
    "plan",
    "report",
    "simulate",
    "sweep",
    "verify",
]
