"""Stubs, docstrings and the examples."""

import doctest
import inspect
import io
import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest
from support import EXAMPLES, run_program

import secdtd
from secdtd._flags import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_a_documented_keyword(command: str) -> None:
    flags = re.findall(r"^  --([a-z-]+)", run_program(f"secdtd {command} --help").stdout, re.MULTILINE)
    keywords = {flag.replace("-", "_") for flag in flags} - {"format"}
    function = getattr(secdtd, command)
    assert keywords
    assert keywords == set(inspect.signature(function).parameters) - {"name"}
    assert all(f"\n    {keyword}: " in function.__doc__ for keyword in keywords)


@pytest.mark.parametrize("module", ["secdtd", "secdtd._commands", "secdtd._request"])
def test_the_examples_in_docstrings(module: str) -> None:
    failed, attempted = doctest.testmod(sys.modules[module])
    assert attempted > 0
    assert failed == 0


def test_a_type_checker_knows_keywords_and_results() -> None:
    Path("user.py").write_text(
        "import secdtd\n"
        "seconds: float = secdtd.simulate(network={'rtt': '1ms'}, drop_layers=[1, 5], overlap=True).seconds\n"
        "secdtd.sweep(tokens=[64, 128]).report().save('page.html')\n"
        "secdtd.simulate(token=128)\n"
        "flights: str = secdtd.operator('gelu', count=8).flights\n"
    )
    checked = subprocess.run([sys.executable, "-m", "mypy", "user.py"], capture_output=True, text=True, check=False)
    assert re.findall(r"^(.*):(\d+): error", checked.stdout, re.MULTILINE) == [("user.py", "4"), ("user.py", "5")]


def test_the_version_is_the_programs_and_pandas_is_loaded_late() -> None:
    script = "import secdtd, sys; secdtd.simulate().seconds; print(secdtd.__version__, 'pandas' in sys.modules)"
    version = run_program("secdtd --version").stdout.split()[1]
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [version, "False"]


def test_dask_workers_give_the_rows_of_one_sweep() -> None:
    example = EXAMPLES / "python/dask_sweep.py"
    subprocess.run([sys.executable, example, "rows.csv"], check=True)
    expected = runpy.run_path(str(example))["SWEEP"].run().to_csv(index=False)
    pd.testing.assert_frame_equal(pd.read_csv("rows.csv"), pd.read_csv(io.StringIO(expected)))


def test_the_notebook_runs_and_shows_charts() -> None:
    notebook = nbformat.read(EXAMPLES / "python/tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("<svg" in output.get("data", {}).get("text/html", "") for output in outputs) >= 3
