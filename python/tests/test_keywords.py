"""Python's values as inputs, and bad input."""

import datetime
import json
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from support import EXAMPLES, FIXTURES, json_of, run_program

import secdtd


@pytest.mark.parametrize(
    ("command", "keywords", "flags"),
    [
        ("simulate", {"drop_layers": [1, 5, 8], "overlap": True}, "--drop-layers 1,5,8 --overlap"),
        ("simulate", {"drop_layers": {1: 56, 2: 48}, "overlap": False, "seed": None}, "--drop-layers 1:56,2:48"),
        ("sweep", {"drop_layers": [[1], "1,5", {2: 9}]}, "--drop-layers 1/1,5/2:9"),
        ("sweep", {"tokens": np.array([8, 16]), "kv_cache": [True, False]}, "--tokens 8,16 --kv-cache on,off"),
        ("sweep", {"tokens": range(8, 10), "batch": np.float64(2)}, "--tokens 8,9 --batch 2"),
        ("simulate", {"rtt": datetime.timedelta(milliseconds=1.5)}, "--rtt 0.001500s"),
        ("capture", {"server": [Path("my program"), 1]}, """--server ''"'"'my program'"'"' 1'"""),
        ("operator", {"name": "gelu", "count": 0}, "gelu --count 0"),
    ],
)
def test_values_become_flags(command: str, keywords: dict[str, Any], flags: str) -> None:
    assert secdtd.Request(command, **keywords).command_line == f"secdtd {command} {flags}"


def test_a_transformers_config_is_read_as_its_saved_file() -> None:
    from transformers import LlamaConfig

    config = LlamaConfig(hidden_size=256, num_hidden_layers=3, num_attention_heads=8, num_key_value_heads=2)
    config.save_pretrained("saved")
    request = pickle.dumps(secdtd.Request("simulate", model=config, new_tokens=4))
    assert b"transformers." not in request
    result = pickle.loads(request).run()
    assert result.layers == 3
    assert result.seconds == json_of("secdtd simulate --model saved/config.json --new-tokens 4")["seconds"]


@pytest.mark.parametrize(
    ("keyword", "path"),
    [
        ("framework", EXAMPLES / "frameworks/my-softmax.json"),
        ("model", FIXTURES / "tiny-llama/config.json"),
        ("network", EXAMPLES.parent / "configs/networks/mobile.json"),
        ("machine", EXAMPLES.parent / "configs/machines/bolt-paper.json"),
    ],
)
def test_a_dict_is_read_as_its_file(keyword: str, path: Path) -> None:
    request = secdtd.Request("simulate", tokens=16)
    from_dict = request.replace(**{keyword: json.loads(path.read_text())}).run()
    assert from_dict.seconds == request.replace(**{keyword: path}).run().seconds != request.run().seconds


def test_a_sweep_takes_dicts_among_presets() -> None:
    slow = {"bandwidth": "1Mbps", "rtt": "1s"}
    rows = secdtd.sweep(network=[slow, "wan", slow | {"bandwidth": "2Mbps", "name": "mine"}], jobs=2)
    assert list(rows.bandwidth_mbps) == [1, 200, 2]
    assert list(rows.network) == ["<network>", "wan", "mine"]


@pytest.mark.parametrize(
    "keywords",
    [{"tokens": 0}, {"tokens": 1.5}, {"framework": "blot"}, {"bandwidth": 200}, {"drop": "we", "drop_layers": [99]}],
)
def test_bad_input_has_the_message_of_the_program(keywords: dict[str, Any]) -> None:
    with pytest.raises(ValueError) as raised:
        secdtd.simulate(**keywords)
    assert f"error: {raised.value}\n" == run_program(secdtd.Request("simulate", **keywords).command_line).stderr


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"token": 8}, "did you mean 'tokens'"),
        ({"format": "csv"}, "'format' is not expected"),
        ({"overlap": "no"}, "overlap: 'no' is not True or False"),
        ({"tokens": True}, "tokens: True is not"),
        ({"tokens": {"a": 1}}, "tokens: .* is not"),
        ({"tokens": []}, "tokens: the list is empty"),
        ({"model": "gpt2\0"}, "NUL"),
        ({"network": {"bandwidth": object()}}, "network: .* JSON"),
        ({"network": {"bandwith": "1Gbps"}}, "<network>.*bandwith"),
    ],
)
def test_other_refusals(keywords: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        secdtd.simulate(**keywords)


def test_a_warning_of_the_program_is_a_python_warning() -> None:
    with pytest.warns(secdtd.ResultWarning, match="^this load is unstable") as caught:
        secdtd.simulate(model="bert-tiny", clients=64, interval="1ms")
    assert caught[0].filename == __file__


def test_replace_leaves_the_request_as_it_was() -> None:
    request = secdtd.Request("simulate", tokens=64, network={"bandwidth": "1Gbps", "rtt": "1ms"})
    assert request.replace(network=None) == secdtd.Request("simulate", tokens=64) != request
    assert request.run().bandwidth_mbps == 1000
    assert len({request, request.replace()}) == 1


def test_users_text_stays_text_in_a_notebook() -> None:
    name = "<script>alert(1)</script>"
    network = {"name": name, "bandwidth": "1Gbps", "rtt": "1ms"}
    assert "&lt;script&gt;" in secdtd.simulate(network=network)._repr_html_()
    assert name not in secdtd.sweep(network=network)._repr_html_()
