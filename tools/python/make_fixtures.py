"""Writes the tiny checkpoints of tests/fixtures, each with what `transformers` computes for it in expected.json."""

import argparse
import json
import string
import tempfile
from pathlib import Path
from typing import Any

import torch
import transformers
from safetensors.torch import save_file

from probe import Example
from reference import ReferenceModel, ReferenceTokenizer

HIDDEN, HEADS, FFN, POSITIONS = 16, 2, 32, 64
EPSILON = 0.5
WORDS = (
    "the The cat dog sat on mat ran run ##ning ##ing ##ed un ##known token drop secret share server client keeps "
    "half of its word ##piece is was and not very good bad film cafe café Café naive über σ ##σ ##ς ο ##ο ##δ 中 文 "
    "ᄒ ##ᅡ ##ᆫ 한 か が ##\u0307 ß — ¿ €"
)
VOCABULARY = [
    *("[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"),
    *string.ascii_lowercase,
    *(f"##{letter}" for letter in string.ascii_lowercase),
    *"0123456789.,!?'-$+[]",
    *WORDS.split(),
]
LONG = "the server keeps half of its secret shares and the client is not running"
TOKENIZER_CASES: list[tuple[Example, int]] = [
    (("",), 2),
    (("", ""), 4),
    (("The cat sat on the mat.",), 12),
    (("unknown wordpieces, running!",), 12),
    (("Café cafe\u0301 naïve ÜBER über ß",), 16),
    (("İ ΟΔΟΣ οδος 한 が",), 20),
    (("a中文b \U00020000c \U0002b820c",), 12),
    (("c\x00a\u200bt\ufffd\tdog\u00a0s\x0ba\x85t\u2028on\r\nm\ue000at",), 10),
    (("$1+2—¿a€ cat's \U0001f600 cat\U0001f600",), 16),
    (("cat[MASK]dog [SEP] [mask] [PAD][UNK] [CLS",), 24),
    (("a" * 101 + " " + "b" * 100,), 6),
    (("Catdog hotCATDOGs <new> <NEW>",), 20),
    ((LONG,), 8),
    ((LONG, "the cat"), 12),
    (("the cat", LONG), 12),
    ((LONG, LONG), 12),
    (("the cat sat on the mat", "the dog ran on the"), 10),
    (("the dog ran on the", "the cat sat on the mat"), 10),
    (("the cat", "the dog"), 7),
]
MODEL_CASES: list[tuple[Example, int, dict[int, int]]] = [
    (("the cat sat on the mat.",), 12, {}),
    (("the film was very good", "the film is not bad"), 13, {}),
    ((LONG,), 20, {1: 10, 2: 5}),
    (("the dog ran", "the cat was running"), 24, {1: 14, 2: 6}),
]


def randomise(model: torch.nn.Module, seed: int) -> None:
    """The library's own initial weights are so small that attention would be uniform."""
    generator = torch.Generator().manual_seed(seed)
    for name, parameter in model.named_parameters():
        noise = torch.randn(parameter.shape, generator=generator)
        if parameter.dim() == 2:
            sharp = any(part in name for part in ("query", "key", "q_lin", "k_lin"))
            parameter.data = noise * (1.4 if sharp else 1) / parameter.shape[1] ** 0.5
        else:
            parameter.data = noise / 10 + (1 if name.endswith("weight") else 0)


def write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, ensure_ascii=False, separators=(",", ":")) + "\n", encoding="utf-8")


def write_model(folder: Path, model: transformers.PreTrainedModel, dtype: torch.dtype, old_names: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    model.config.architectures = [type(model).__name__]
    model.config.save_pretrained(folder)
    tensors = {}
    for name, tensor in model.state_dict().items():
        if old_names:
            name = name.replace("LayerNorm.weight", "LayerNorm.gamma").replace("LayerNorm.bias", "LayerNorm.beta")
        tensors[name] = tensor.to(dtype)
    save_file(tensors, folder / "model.safetensors", metadata={"format": "pt"})


def write_vocabulary(folder: Path, settings: dict[str, bool]) -> None:
    (folder / "vocab.txt").write_text("\n".join(VOCABULARY) + "\n", encoding="utf-8")
    write_json(folder / "tokenizer_config.json", settings)


def write_tokenizer_json(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_vocabulary(Path(scratch), {"do_lower_case": True, "strip_accents": False})
        tokenizer: Any = transformers.BertTokenizer.from_pretrained(scratch)
    tokenizer.add_tokens(["CatDog"])
    tokenizer.add_tokens(["<new>"], special_tokens=True)
    write_json(folder / "tokenizer.json", json.loads(tokenizer.backend_tokenizer.to_str()))
    write_json(folder / "tokenizer_config.json", {"do_lower_case": True, "strip_accents": False})


def rounded(values: list[float]) -> list[float]:
    return [round(value, 6) for value in values]


def write_expectations(folder: Path) -> None:
    encodings = [
        {"texts": example, "tokens": tokens, **ReferenceTokenizer(folder, tokens).encode(example)}
        for example, tokens in TOKENIZER_CASES
    ]
    model = ReferenceModel(folder)
    runs = []
    for example, tokens, keep in MODEL_CASES:
        run = model.run(ReferenceTokenizer(folder, tokens).encode(example), keep, EPSILON)
        runs.append(
            {
                "texts": example,
                "tokens": tokens,
                "drop_layers": ",".join(f"{layer}:{count}" for layer, count in keep.items()),
                "epsilon": EPSILON,
                "kept": run.kept,
                "scores": [rounded(scores) for scores in run.scores],
                "output": rounded(run.output),
                "last_layer": rounded(run.last_layer),
            }
        )
    lists = (
        f'"{name}": [\n' + ",\n".join(map(json.dumps, cases)) + "\n]"
        for name, cases in (("encodings", encodings), ("runs", runs))
    )
    (folder / "expected.json").write_text("{" + ",\n".join(lists) + "}\n", encoding="utf-8")


def bert_config(**settings: object) -> transformers.BertConfig:
    sizes = {
        "vocab_size": len(VOCABULARY),
        "hidden_size": HIDDEN,
        "num_attention_heads": HEADS,
        "intermediate_size": FFN,
        "max_position_embeddings": POSITIONS,
    }
    config: transformers.BertConfig = transformers.BertConfig.from_dict(sizes | settings)
    return config


def make_bert(folder: Path) -> None:
    labels = {0: "entailment", 1: "neutral", 2: "contradiction"}
    model = transformers.BertForSequenceClassification(bert_config(num_hidden_layers=3, id2label=labels))
    randomise(model, seed=1)
    write_model(folder, model, torch.float32, old_names=False)
    write_vocabulary(folder, {"do_lower_case": True})


def make_distilbert(folder: Path) -> None:
    sizes = {"dim": HIDDEN, "n_heads": HEADS, "hidden_dim": FFN, "max_position_embeddings": POSITIONS, "n_layers": 2}
    config = transformers.DistilBertConfig.from_dict(sizes | {"vocab_size": len(VOCABULARY), "id2label": {0: "score"}})
    model = transformers.DistilBertForSequenceClassification(config)
    randomise(model, seed=2)
    write_model(folder, model, torch.float16, old_names=False)
    write_vocabulary(folder, {"do_lower_case": False})


def make_headless(folder: Path) -> None:
    # The LayerNorm epsilon is large enough to show in the output.
    config = bert_config(num_hidden_layers=2, vocab_size=len(VOCABULARY) + 2, layer_norm_eps=1e-3)
    model = transformers.BertModel(config)
    randomise(model, seed=3)
    write_model(folder, model, torch.bfloat16, old_names=True)
    write_tokenizer_json(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixtures", type=Path, help="the folder to write them into")
    root = parser.parse_args().fixtures
    for name, make in (
        ("tiny-bert", make_bert),
        ("tiny-distilbert", make_distilbert),
        ("tiny-headless", make_headless),
    ):
        make(root / name)
        write_expectations(root / name)


if __name__ == "__main__":
    main()
