"""Turns Python's values into the texts that flags take. The program then checks them as it does a command line."""

import datetime
import difflib
import json
import numbers
import os
import shlex
import sys
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, runtime_checkable

from ._flags import Flag, flags_of
from ._results import Result

SETTINGS = ("model", "framework", "network", "machine")
"""The keywords that name a JSON file, and so may be a dict."""
TABLES = ("data", "sweep")
"""The keywords that name a CSV file, and so may be a frame."""
FREE_TEXTS = ("TEXT", "REGEX")


@runtime_checkable
class ModelConfig(Protocol):
    """A config object of `transformers`."""

    def to_json_string(self) -> str: ...


class KeywordError(TypeError, ValueError):
    """An unknown keyword or a value of the wrong type: a TypeError to Python, and bad input to the program."""


def flag_named(command: str, keyword: str) -> Flag:
    flags = flags_of(command)
    if keyword in flags:
        return flags[keyword]
    nearest = difflib.get_close_matches(keyword, flags, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise KeywordError(f"{keyword!r} is not expected here{hint}; see help(secdtd.{command})")


def is_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_list(value: object) -> bool:
    is_one_value = isinstance(value, str | bytes | Mapping | ModelConfig | Result) or is_frame(value)
    return isinstance(value, Iterable) and not is_one_value


def plain(value: Any) -> Any:  # noqa: ANN401
    """NumPy's numbers and arrays as Python's own."""
    return value.tolist() if type(value).__module__ == "numpy" else value


class FlagText:
    """The text for one flag, and the files that it names but that exist only in memory."""

    def __init__(self, flag: Flag, value: object) -> None:
        self.flag = flag
        self.files: dict[str, str] = {}
        self.text = self._whole(plain(value))
        if "\0" in self.text:
            raise ValueError(f"{flag.keyword}: {self.text!r} has a NUL character")

    def _refusal(self, value: object, wanted: str = "") -> KeywordError:
        shown = repr(value) if len(repr(value)) < 60 else f"a {type(value).__name__}"
        return KeywordError(f"{self.flag.keyword}: {shown} is not {wanted or 'a value that it takes'}")

    def _whole(self, value: Any) -> str:  # noqa: ANN401
        if not self.flag.value_name:
            if value is not True:
                raise self._refusal(value, "True or False")
            return "true"
        if self.flag.value_name in FREE_TEXTS and not isinstance(value, str):
            raise self._refusal(value, "a str")
        if self.flag.keyword == "drop_layers":
            return self._plans(value)
        if not is_list(value):
            return self._item(value)
        items = [self._item(plain(item)) for item in value]
        if not items:
            raise ValueError(f"{self.flag.keyword}: the list is empty")
        return shlex.join(items) if self.flag.value_name == "COMMAND" else ",".join(items)

    def _plans(self, value: Any) -> str:  # noqa: ANN401
        """A list of numbers is one plan's layers, and any other list has a plan in each item."""
        if isinstance(value, Mapping):
            return ",".join(f"{self._item(plain(layer))}:{self._item(plain(kept))}" for layer, kept in value.items())
        if not is_list(value):
            return self._item(value)
        items = [plain(item) for item in value]
        separator = "," if all(isinstance(item, numbers.Real) for item in items) else "/"
        return separator.join(self._plans(item) for item in items)

    def _item(self, value: Any) -> str:  # noqa: ANN401
        keyword = self.flag.keyword
        if isinstance(value, bool):
            if sorted(self.flag.choices) != ["off", "on"]:
                raise self._refusal(value)
            return "on" if value else "off"
        if isinstance(value, str | bytes | os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, int | float):
            # A whole number that was read from a frame's row is a float.
            return str(int(value) if self.flag.value_name == "N" and value % 1 == 0 else value)
        if isinstance(value, datetime.timedelta):
            return f"{value.total_seconds():f}s"
        if keyword == "model" and isinstance(value, ModelConfig):
            return self._file(getattr(value, "model_type", "") or keyword, value.to_json_string())
        if keyword in SETTINGS and isinstance(value, Mapping):
            return self._file(str(value.get("model_type", keyword)), json.dumps(dict(value), default=self._in_json))
        if keyword in TABLES and is_frame(value):
            return self._file(keyword, value.to_csv(index=False))
        if keyword == "accuracy" and isinstance(value, Result):
            return self._file(value.request.command, json.dumps(value.to_dict()))
        if keyword == "trace" and isinstance(value, Result) and value.request.command == "capture":
            return str(value.trace)
        raise self._refusal(value)

    def _in_json(self, value: object) -> object:
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, Mapping):
            return dict(value)
        if type(value).__module__ == "numpy":
            return plain(value)
        raise self._refusal(value, "something that JSON can hold")

    def _file(self, title: str, text: str) -> str:
        """The brackets keep the name apart from presets and from the user's files."""
        title = "".join(letter if letter.isalnum() or letter in "-_" else "_" for letter in title)
        name = f"<{title} {len(self.files) + 1}>" if self.files else f"<{title}>"
        self.files[name] = text
        return name
