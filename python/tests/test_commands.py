"""Each function gives what its command gives, shows a chart, and pickles."""

import io
import os
import pickle
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from support import FIXTURES, assert_as_the_program, example_party, free_port, json_of, run_program

import secdtd


def assert_charts(result: secdtd.Result, label: str) -> None:
    """Checked on a pickled copy, as a Dask worker would hand it back."""
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert copy.request == result.request
    assert label in "".join(ElementTree.fromstring(copy.chart).itertext())
    assert copy.chart in copy._repr_html_()


def test_simulate() -> None:
    result = secdtd.simulate(framework="bolt", tokens=128, drop="secdtd", drop_layers="1,5,8")
    assert_as_the_program(result, "secdtd simulate --framework bolt --tokens 128 --drop secdtd --drop-layers 1,5,8")
    assert result.seconds_low < result.seconds < result.seconds_high
    assert result.stages.seconds.sum() == pytest.approx(result.seconds)
    assert result.baseline.seconds == pytest.approx(result.seconds * result.speedup)
    assert list(result.drops.layer) == [1, 5, 8]
    assert "softmax" in set(result.table.stage)
    assert_charts(result, "with drop")


def test_a_table_without_rows_is_still_a_frame() -> None:
    assert secdtd.simulate().drops.empty


def test_a_missing_key_names_those_that_exist() -> None:
    with pytest.raises(AttributeError, match="no 'second'.* seconds, "):
        _ = secdtd.simulate().second


def test_operator() -> None:
    result = secdtd.operator("softmax", rows=384, columns=32, explain=True)
    assert_as_the_program(result, "secdtd operator softmax --rows 384 --columns 32 --explain")
    assert_charts(result, "softmax")


def test_describe() -> None:
    result = secdtd.describe(model="gpt2")
    assert_as_the_program(result, "secdtd describe --model gpt2")
    assert result.weights["count"].sum() == result.parameters
    assert_charts(result, result.weights.weights[0])


@pytest.mark.parametrize("jobs", [1, 3])
def test_sweep(jobs: int) -> None:
    rows = secdtd.sweep(
        framework=["bolt", "crypten"], bandwidth="10Mbps..1Gbps:20", drop=["none", "secdtd"], jobs=jobs, out="own.csv"
    )
    printed = run_program(
        "secdtd sweep --framework bolt,crypten --bandwidth 10Mbps..1Gbps:20 --drop none,secdtd --format csv"
    ).stdout
    assert Path("own.csv").read_text() == printed
    expected = pd.read_csv(io.StringIO(printed))
    as_saved = pd.read_csv(io.StringIO(rows.to_csv(index=False)))
    pd.testing.assert_frame_equal(as_saved, expected, check_dtype=False)
    assert [rows[key].dtype.kind for key in ("flights", "seconds", "overlap")] == ["i", "f", "b"]


def test_a_sweep_saves_json_by_the_name_of_its_file() -> None:
    rows = secdtd.sweep(framework="nexus", tokens=[64, 128], out="rows.json")
    assert list(pd.read_json("rows.json").flights) == list(rows.flights)
    pd.testing.assert_frame_equal(rows, secdtd.sweep(framework="nexus", tokens=[64, 128]))


def test_a_sweep_charts_the_rows_that_it_has() -> None:
    rows = pickle.loads(pickle.dumps(secdtd.sweep(network=["lan", "wan"], tokens=[32, 64])))
    assert isinstance(rows, secdtd.Sweep)
    assert "<svg" in rows._repr_html_()
    assert secdtd.Sweep(rows[rows.tokens == 32]).report().title.startswith("A sweep of 2 runs")
    without_costs = secdtd.Sweep(rows[["tokens", "seconds"]])._repr_html_()
    assert "<table" in without_costs
    assert "<svg" not in without_costs


def test_report() -> None:
    report = secdtd.report(framework=["bolt", "iron"], drop="secdtd")
    assert os.listdir() == []
    assert "softmax" in set(report.sections["stages"].table.stage)
    assert report.sections["stages"].chart in report._repr_html_()
    assert pickle.loads(pickle.dumps(report)) == report
    report.save("saved.html")
    run_program("secdtd report --framework bolt,iron --drop secdtd")
    assert Path("saved.html").read_text() == Path("report.html").read_text()


def test_report_takes_a_sweep_and_a_result(pairs: pd.DataFrame) -> None:
    result = secdtd.evaluate(
        checkpoint=FIXTURES / "tiny-headless", task="stsb", data=pairs, tokens=16, drop="secdtd", drop_layers=1
    )
    report = secdtd.report(sweep=secdtd.sweep(tokens=[32, 64]), accuracy=result, out="page.html")
    assert set(report.sections["accuracy"].table.value) == {result.baseline, result.value}
    assert Path("page.html").read_text() == report.html


def test_capture(capsys: pytest.CaptureFixture[str]) -> None:
    port = free_port()
    result = secdtd.capture(
        server=example_party("server", port), client=example_party("client", port), mark=r"^phase (\w+)", out="run.json"
    )
    assert (result.bytes_to_server, result.bytes_to_client, result.flights) == (4_080_000, 2_080_000, 82)
    assert "[client] phase compare" in capsys.readouterr().err
    assert_as_the_program(secdtd.simulate(trace=result), "secdtd simulate --trace run.json")
    assert_charts(result, "compare")


def test_a_captured_program_that_fails_is_a_run_error() -> None:
    with pytest.raises(secdtd.RunError, match="exited with code 3") as raised:
        secdtd.capture(server="exit 3", client="sleep 20", out="run.json")
    assert pickle.loads(pickle.dumps(raised.value)).args == raised.value.args
    assert os.listdir() == []


def test_verify() -> None:
    result = secdtd.verify(checkpoint=FIXTURES / "tiny-bert", text="the cat sat", tokens=8)
    expected = json_of(result.request.command_line)
    assert result.ok
    assert [result[key] for key in ("flights", "float_output")] == [
        expected[key] for key in ("flights", "float_output")
    ]
    assert_charts(result, "softmax")


def test_a_failed_check_is_a_result(capsys: pytest.CaptureFixture[str]) -> None:
    result = secdtd.verify(checkpoint=FIXTURES / "tiny-bert", tokens=8, text="the cat", corrupt_layer=1)
    assert not result.ok
    assert result.failures[0] in capsys.readouterr().err


def test_generate() -> None:
    with pytest.warns(secdtd.ResultWarning, match="seed"):
        result = secdtd.generate(
            checkpoint=FIXTURES / "tiny-gpt2", text="the cat", new_tokens=2, ignore_eos=True, seed=1
        )
    expected = json_of(result.request.command_line)
    assert result.ok
    assert len(result.steps) == 2
    assert all(result[key] == expected[key] for key in ("text", "token_ids", "flights", "bytes_to_server"))
    assert_charts(result, "to the server")


def test_evaluate(pairs: pd.DataFrame) -> None:
    checkpoint = FIXTURES / "tiny-headless"
    result = secdtd.evaluate(
        checkpoint=checkpoint, task="stsb", data=pairs, tokens=16, drop="secdtd", drop_layers=[[1], [1, 2]]
    )
    flags = "--task stsb --data pairs.csv --tokens 16 --drop secdtd --drop-layers 1/1,2"
    assert_as_the_program(result, f"secdtd evaluate --checkpoint {checkpoint} {flags}")
    assert_charts(result, "speed-up")


def test_plan_for_a_time() -> None:
    result = secdtd.plan(model="minilm", max_seconds=900, max_halvings=2)
    assert_as_the_program(result, "secdtd plan --model minilm --max-seconds 900 --max-halvings 2")
    assert_charts(result, result.drop_layers)
    with pytest.raises(secdtd.RunError, match="no plan meets"):
        secdtd.plan(model="minilm", max_seconds=1, max_halvings=1)


def test_plan_for_accuracy(pairs: pd.DataFrame) -> None:
    result = secdtd.plan(checkpoint=FIXTURES / "tiny-headless", task="stsb", data=pairs, tokens=16, max_loss=200)
    assert_as_the_program(result, result.request.replace(data="pairs.csv").command_line)
    assert result.held_out.holds
    assert_charts(result, "speed-up")
