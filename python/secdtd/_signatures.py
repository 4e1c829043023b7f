"""Makes signatures, docstrings and the type stub from the program's flags, so that none can fall behind them."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

from ._flags import COMMANDS, Flag, flags_of
from ._keywords import FREE_TEXTS, SETTINGS, TABLES

Function = TypeVar("Function", bound=Callable[..., object])

STUB_IMPORTS = """# Written during the build by secdtd._signatures.
from collections.abc import Iterable, Mapping
from datetime import timedelta
from os import PathLike
from typing import Any

from pandas import DataFrame

from ._keywords import ModelConfig
from ._results import Report, Result
from ._sweeps import Sweep
"""

TYPE_OF_VALUE = {
    "N": "int | str",
    "X": "float | str",
    "POINTS": "float | str",
    "SHARE": "float | str",
    "TIME": "str | timedelta",
    "STATE": "bool | str",
    "LIST": "str | float",
    "COMMAND": "str | PathLike[str]",
    "FILE": "str | PathLike[str]",
    "FILES": "str | PathLike[str]",
    "DIR": "str | PathLike[str]",
    "PLAN": "int | str | Mapping[int, int] | Iterable[int]",
}
LISTED_IN_EVALUATE = ("drop_layers", "score", "mcn_exponent", "mcn_epsilon")


def type_of(command: str, flag: Flag) -> str:
    if not flag.value_name:
        return "bool"
    one = TYPE_OF_VALUE.get(flag.value_name, "str")
    if flag.keyword in SETTINGS:
        one = "str | PathLike[str] | Mapping[str, Any]" + (" | ModelConfig" if flag.keyword == "model" else "")
    elif flag.keyword in TABLES:
        one += " | DataFrame"
    elif flag.keyword in ("trace", "accuracy"):
        one += " | Result"
    takes_list = (
        flag.value_name in ("FILES", "LIST", "COMMAND")
        or (command == "sweep" and flag.value_name not in ("FILE", *FREE_TEXTS))
        or (command == "evaluate" and flag.keyword in LISTED_IN_EVALUATE)
        or (command, flag.keyword) == ("report", "framework")
    )
    return f"{one} | Iterable[{one}] | None" if takes_list else f"{one} | None"


def documented(function: Function) -> Function:
    parameters: list[inspect.Parameter] = []
    lines = [inspect.cleandoc(function.__doc__ or ""), "", "Keywords:"]
    for keyword, flag in flags_of(function.__name__).items():
        if flag.is_positional:
            parameters.insert(0, inspect.Parameter(keyword, inspect.Parameter.POSITIONAL_OR_KEYWORD))
        else:
            default = None if flag.value_name else False
            parameters.append(inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=default))
        has_default = flag.default and (function.__name__, keyword) != ("report", "out")
        text = f"{keyword}: {flag.help}" + (f" [{flag.default}]" if has_default else "")
        lines += textwrap.wrap(text, 112, initial_indent=" " * 4, subsequent_indent=" " * 8)
    function.__doc__ = "\n".join(lines)
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return function


def stub() -> str:
    from . import _commands

    parts = [STUB_IMPORTS]
    for command in COMMANDS:
        flags = flags_of(command).values()
        parameters = [f"{flag.keyword}: str" for flag in flags if flag.is_positional] + ["*"]
        parameters += [f"{flag.keyword}: {type_of(command, flag)} = ..." for flag in flags if not flag.is_positional]
        result = {"sweep": "Sweep", "report": "Report"}.get(command, "Result")
        docstring = textwrap.indent(getattr(_commands, command).__doc__.replace("\\", "\\\\"), " " * 4).lstrip()
        listed = "".join(f"    {parameter},\n" for parameter in parameters)
        parts.append(f'def {command}(\n{listed}) -> {result}:\n    """{docstring}\n    """\n')
    return "\n".join(parts)
