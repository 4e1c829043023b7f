"""A command with its keywords, and how it runs."""

import os
import shlex
import sys
import warnings
from typing import Any

from . import _core
from ._flags import flags_of
from ._keywords import FlagText, flag_named, plain
from ._results import Report, Result

SECONDS_BETWEEN_SIGNAL_CHECKS = 0.05


class ResultWarning(UserWarning):
    """A result may mislead. The program prints the same on stderr."""


class Request:
    """A command and its keywords, to run later or elsewhere.

    It keeps configs, dicts and frames as text, so it pickles, and a worker needs no `transformers` to run it. A path
    stays a path, which the worker must be able to open.

    >>> request = Request("simulate", model="bert-base", tokens=64)
    >>> request.replace(network="lan").command_line
    'secdtd simulate --model bert-base --tokens 64 --network lan'
    """

    def __init__(self, command: str, /, **keywords: object) -> None:
        flags_of(command)
        self.command = command
        self._texts: dict[str, str] = {}
        self._files: dict[str, dict[str, str]] = {}
        self._set(keywords)

    def _set(self, keywords: dict[str, object]) -> None:
        for keyword, value in keywords.items():
            flag = flag_named(self.command, keyword)
            if value is None or (not flag.value_name and plain(value) is False):
                self._texts.pop(keyword, None)
                self._files.pop(keyword, None)
            else:
                given = FlagText(flag, value)
                self._texts[keyword], self._files[keyword] = given.text, given.files

    def replace(self, **keywords: object) -> "Request":
        """The same request with other values for these keywords. None removes one."""
        changed = Request(self.command)
        changed._texts, changed._files = dict(self._texts), dict(self._files)
        changed._set(keywords)
        return changed

    @property
    def command_line(self) -> str:
        """The same for a shell. A name in angle brackets stands for an input that is not a file."""
        words = ["secdtd", self.command]
        for keyword, text in self._texts.items():
            flag = flags_of(self.command)[keyword]
            words += [text] if flag.is_positional else [flag.name, text] if flag.value_name else [flag.name]
        return shlex.join(words)

    def run(self) -> Any:  # noqa: ANN401
        """Returns what the command's function returns: a Result, a Sweep or a Report."""
        return self._run()

    def _run(self) -> Any:  # noqa: ANN401
        flags = {flags_of(self.command)[keyword].name: os.fsencode(text) for keyword, text in self._texts.items()}
        is_csv = self.command == "sweep" and not self._texts.get("out", "").lower().endswith(".json")
        flags["--format"] = b"csv" if is_csv else b"json"
        files = {name: text.encode() for each in self._files.values() for name, text in each.items()}
        outcome = finish(_core.Job(self.command, flags, files, os.fsencode(self.command_line)))
        for warning in outcome["warnings"]:
            warnings.warn(warning.removeprefix("Warning: "), ResultWarning, stacklevel=3)
        if self.command == "sweep":
            from ._sweeps import sweep_of

            return sweep_of(outcome["columns"])
        if self.command == "report":
            return Report.of(outcome["page"])
        return Result(self, outcome["record"], outcome["text"], outcome["table"], outcome["chart"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Request) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.command, frozenset(self._texts.items())))

    def __repr__(self) -> str:
        return f"<Request: {self.command_line}>"


def finish(job: _core.Job) -> dict[str, Any]:
    """Waits for the job, and passes its progress and the output of captured programs on to stderr."""
    try:
        has_ended = False
        while not has_ended:
            has_ended = job.wait(SECONDS_BETWEEN_SIGNAL_CHECKS)
            if (messages := job.take_messages()) and sys.stderr is not None:
                sys.stderr.write(messages)
    except BaseException:
        # The job removes its processes and unfinished files as it unwinds. A second Ctrl-C stops waiting for that.
        job.cancel()
        while not job.wait(SECONDS_BETWEEN_SIGNAL_CHECKS):
            pass
        raise
    return job.outcome()
