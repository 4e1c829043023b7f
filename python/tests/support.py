import json
import shlex
import socket
import subprocess
import sys
from pathlib import Path
from typing import Any

import secdtd

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests/fixtures"
EXAMPLES = ROOT / "examples"
TEXTS = ["a man is playing", "the cat sat", "a dog runs in the park", "she reads", "the sun is hot", "we eat rice"]


def run_program(line: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(shlex.split(line), capture_output=True, text=True, check=False)


def json_of(line: str) -> Any:  # noqa: ANN401
    finished = run_program(line + " --format json")
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def assert_as_the_program(result: secdtd.Result, line: str) -> None:
    assert result.to_dict() == json_of(line)
    assert str(result) == run_program(line).stdout.rstrip("\n")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def example_party(role: str, port: int) -> list[str]:
    return [sys.executable, str(EXAMPLES / "programs/two_party.py"), role, str(port)]
