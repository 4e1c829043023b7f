"""The commands' flags, as the program declares them."""

import functools
from dataclasses import dataclass

from . import _core

COMMANDS = ("simulate", "sweep", "operator", "describe", "report", "capture", "verify", "generate", "evaluate", "plan")


@dataclass(frozen=True)
class Flag:
    name: str
    value_name: str
    """What `--help` calls the value, such as N or FILE. It is empty for a switch."""
    help: str
    default: str
    choices: list[str]

    @property
    def keyword(self) -> str:
        return self.name.lstrip("-").replace("-", "_").lower()

    @property
    def is_positional(self) -> bool:
        return not self.name.startswith("-")


@functools.cache
def flags_of(command: str) -> dict[str, Flag]:
    """By keyword. `--format` is left out, since a result is not text."""
    if command not in COMMANDS:
        raise ValueError(f"{command!r} is not one of the package's commands: {', '.join(COMMANDS)}")
    flags = [Flag(**flag) for each in _core.commands() if each["name"] == command for flag in each["flags"]]
    return {flag.keyword: flag for flag in flags if flag.name != "--format"}
