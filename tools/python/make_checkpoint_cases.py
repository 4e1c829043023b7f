"""Changes the tiny checkpoints as real ones differ, and stores what `transformers` or sentence-transformers then gives.

A case is a fixture and a list of edits, which tests/model/checkpoint_cases.hpp repeats. An edit of a `file` has one of
`patch` (a JSON merge patch), `copy` (from the fixtures), `replace` (a text by another) and `remove`.
"""

import argparse
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
import transformers
from sentence_transformers import SentenceTransformer
from sentence_transformers.sentence_transformer import modules

from make_fixtures import HIDDEN, randomise, rounded

Edit = dict[str, Any]
Case = tuple[str, str, list[Edit]]  # a name, a fixture and its edits
FOLDER = "checkpoint-cases"
TOKENS = 24
TEXT = "The cat [E1] sat on <new> the Café [MASK] mat"
LONG = "the server keeps half of its secret share and the client is not running on the mat"
INPUTS = [("the cat",), (TEXT,), (LONG, "The dog ran and the film was very good")]
MODEL, SETTINGS, SPECIALS = "config.json", "tokenizer_config.json", "special_tokens_map.json"
LIBRARY, TRANSFORMER = "config_sentence_transformers.json", "sentence_bert_config.json"


def patch(file: str, **changes: object) -> Edit:
    return {"file": file, "patch": changes}


def word(old: str, new: str) -> Edit:
    return {"file": "vocab.txt", "replace": [old, new]}


def sentence(pooling: dict[str, object], *steps: tuple[str, str]) -> list[Edit]:
    """Each step is a module's class and its folder among the fixtures."""
    listed = [("Transformer", ""), ("Pooling", "1_Pooling"), *steps]
    entries = [
        {"name": str(index), "path": path, "type": f"sentence_transformers.models.{kind}"}
        for index, (kind, path) in enumerate(listed)
    ]
    copies = [{"file": path, "copy": f"{FOLDER}/{path}"} for kind, path in steps if kind != "Normalize"]
    pooled = patch("1_Pooling/config.json", word_embedding_dimension=HIDDEN, **pooling)
    return [{"file": "modules.json", "patch": entries}, pooled, *copies]


def classifier_cases() -> Iterator[Case]:
    for activation in ("gelu_new", "gelu_pytorch_tanh", "gelu_python", "gelu_fast", "relu", "silu"):
        yield activation, "tiny-bert", [patch(MODEL, hidden_act=activation)]
    yield "DistilBERT's own keys", "tiny-distilbert", [patch(MODEL, activation="relu", layer_norm_eps=0.1)]
    marker = word("€", "[E1]")
    yield "extra tokens in the map", "tiny-bert", [marker, patch(SPECIALS, additional_special_tokens=["[E1]"])]
    for key, value in (
        ("additional_special_tokens", ["[E1]"]),
        ("extra_special_tokens", ["[E1]"]),
        ("extra_special_tokens", {"entity_token": "[E1]"}),
        ("entity_token", "[E1]"),
        ("bos_token", "[E1]"),
    ):
        yield f"{key} as a {type(value).__name__}", "tiny-bert", [marker, patch(SETTINGS, **{key: value})]
    old_map = patch(SPECIALS, additional_special_tokens=["[E1]"])
    yield "a map beside its successor", "tiny-bert", [marker, old_map, patch(SETTINGS, added_tokens_decoder={})]
    names = {"unk_token": "<unk>", "cls_token": "<s>", "sep_token": "</s>", "pad_token": "<pad>"}
    renamed = [word(f"[{key[:3].upper()}]", name) for key, name in names.items()]
    yield "other names in the map", "tiny-bert", [*renamed, patch(SPECIALS, **names)]
    yield "special tokens are split", "tiny-bert", [patch(SETTINGS, split_special_tokens=True)]
    yield "cut from the left", "tiny-bert", [patch(SETTINGS, truncation_side="left")]
    yield "no segments", "tiny-bert", [patch(SETTINGS, model_input_names=["input_ids", "attention_mask"])]
    yield "DistilBERT's tokenizer", "tiny-bert", [patch(SETTINGS, tokenizer_class="DistilBertTokenizer")]

    whole: list[Edit] = [
        {"file": "tokenizer.json", "copy": "tiny-headless/tokenizer.json"},
        patch("tokenizer.json", added_tokens=[], normalizer={"lowercase": False}),
    ]
    generic = patch(SETTINGS, tokenizer_class="PreTrainedTokenizerFast", pad_token="[PAD]")
    bare = patch("tokenizer.json", post_processor=None)
    old_markers = {"type": "BertProcessing", "sep": ["[MASK]", 4], "cls": ["[SEP]", 3]}
    inputs = patch(SETTINGS, model_input_names=["input_ids", "token_type_ids", "attention_mask"])
    yield "BERT's class overrules tokenizer.json", "tiny-bert", [*whole, bare, {"file": SETTINGS, "remove": True}]
    yield "the generic class", "tiny-bert", [*whole, generic]
    yield "no post_processor", "tiny-bert", [*whole, generic, bare]
    markers = patch("tokenizer.json", post_processor=old_markers)
    yield "other markers", "tiny-bert", [*whole, generic, inputs, bare, markers]
    yield "a space before RoBERTa's text", "tiny-roberta", [patch(SETTINGS, add_prefix_space=True)]
    yield "RoBERTa's extra tokens", "tiny-roberta", [patch(SPECIALS, additional_special_tokens=["at"])]


def sentence_cases() -> Iterator[Case]:
    for mode in ("cls_token", "max_tokens", "mean_sqrt_len_tokens", "weightedmean_tokens", "lasttoken"):
        yield mode, "tiny-bert", sentence({f"pooling_mode_{mode}": True})
    yield "two switches", "tiny-headless", sentence({"pooling_mode_mean_tokens": True, "pooling_mode_cls_token": True})
    yield "a list of modes", "tiny-headless", sentence({"pooling_mode": ["lasttoken", "max"]})
    steps = (("Dense", "tanh"), ("LayerNorm", "norm"), ("Dense", "residual"), ("Normalize", "unit"))
    yield "modules after the pooling", "tiny-headless", sentence({}, *steps)
    shortened = patch(LIBRARY, truncate_dim=5, similarity_fn_name="euclidean")
    yield "the first values", "tiny-headless", [*sentence({}, steps[-1]), shortened]
    for name in ("dot", "manhattan"):
        yield name, "tiny-headless", [*sentence({}), patch(LIBRARY, similarity_fn_name=name)]
    prompt = patch(LIBRARY, prompts={"query": "secret word "}, default_prompt_name="query")
    yield "a prompt", "tiny-headless", [*sentence({}), prompt]
    yield "max_seq_length", "tiny-headless", [*sentence({}), patch(TRANSFORMER, max_seq_length=7)]
    yield "model_max_length", "tiny-headless", [*sentence({}), patch(SETTINGS, model_max_length=9)]
    lowered = [*sentence({}), patch(SETTINGS, do_lower_case=False), patch(TRANSFORMER, do_lower_case=True)]
    yield "lower case", "tiny-bert", lowered
    yield "lower case in RoBERTa", "tiny-roberta", [*sentence({}), patch(TRANSFORMER, do_lower_case=True)]


def merged(value: object, changes: object) -> object:
    if not isinstance(changes, dict):
        return changes
    old = value if isinstance(value, dict) else {}
    kept = {key: item for key, item in old.items() if key not in changes}
    return kept | {key: merged(old.get(key), item) for key, item in changes.items() if item is not None}


def apply(edit: Edit, folder: Path, fixtures: Path) -> None:
    path = folder / edit["file"]
    path.parent.mkdir(exist_ok=True)
    if "patch" in edit:
        old = json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
        path.write_text(json.dumps(merged(old, edit["patch"])), encoding="utf-8")
    elif "replace" in edit:
        path.write_text(path.read_text(encoding="utf-8").replace(*edit["replace"]), encoding="utf-8")
    elif "remove" in edit:
        path.unlink()
    elif (fixtures / edit["copy"]).is_dir():
        shutil.copytree(fixtures / edit["copy"], path)
    else:
        shutil.copy(fixtures / edit["copy"], path)


def classifier_answers(folder: Path) -> dict[str, object]:
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    model = transformers.AutoModelForSequenceClassification.from_pretrained(folder, dtype=torch.float32)
    runs = []
    for texts in INPUTS:
        encoded = tokenizer(*texts, truncation=True, max_length=TOKENS, return_tensors="pt")
        logits = model(**encoded).logits[0].tolist()
        runs.append({"texts": texts, "ids": encoded["input_ids"][0].tolist(), "output": rounded(logits)})
    return {"runs": runs}


def sentence_answers(folder: Path) -> dict[str, object]:
    model = SentenceTransformer(str(folder), device="cpu", model_kwargs={"dtype": torch.float32})
    model.max_seq_length = min(model.max_seq_length or TOKENS, TOKENS)
    texts = [f" {TEXT} ", LONG]
    vectors = model.encode(texts)
    runs = [{"texts": [text], "output": rounded(each.tolist())} for text, each in zip(texts, vectors, strict=True)]
    return {"runs": runs, "similarity": round(model.similarity(vectors[0], vectors[1]).item(), 6)}


def write_modules(folder: Path) -> None:
    for name, module in (
        ("tanh", modules.Dense(HIDDEN, 8)),
        ("norm", modules.LayerNorm(8)),
        ("residual", modules.Dense(8, 6, bias=False, activation_function=torch.nn.GELU(), use_residual=True)),
    ):
        randomise(module, seed=len(name))
        (folder / name).mkdir(parents=True, exist_ok=True)
        module.save(str(folder / name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixtures", type=Path, help="holds the tiny checkpoints")
    fixtures = parser.parse_args().fixtures
    write_modules(fixtures / FOLDER)
    lines = []
    for cases, answers_of in ((classifier_cases(), classifier_answers), (sentence_cases(), sentence_answers)):
        for name, base, edits in cases:
            with tempfile.TemporaryDirectory() as scratch, torch.no_grad():
                folder = Path(shutil.copytree(fixtures / base, Path(scratch) / base))
                for edit in edits:
                    apply(edit, folder, fixtures)
                case = {"name": name, "base": base, "edits": edits, "tokens": TOKENS, **answers_of(folder)}
            lines.append(json.dumps(case, separators=(",", ":")))
    (fixtures / FOLDER / "cases.json").write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
