"""Writes the tiny decoders of tests/fixtures, with what `tokenizers` and `transformers` compute for each."""

import argparse
import json
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
import transformers
from tokenizers import AddedToken, Regex, Tokenizer, models, normalizers, pre_tokenizers, processors, trainers

from decoder_reference import ReferenceDecoder
from make_fixtures import LONG, randomise, rounded, write_expectations, write_json, write_model

PIECES, VOCABULARY, LOGITS_STORED = 320, 328, 6
STORY = f"{LONG}. The cat sat on the mat, and the dog's owner didn't.\n\nIt's 2024: 1234 cats ran   in the café!\n"
TEXTS = [
    "",
    " ",
    STORY,
    "I'LL say it's they've 'S",
    "a  b   c \t\n d\r\n\r\ne  ",
    "\n\n  the\u00a0\u00a0the\u2003 \u180e\u180e the\x85\x0b the",
    "12345678 x1y22 ²½ ٣٤ 3.14",
    "café cafe\u0301 \u212b \u1112\u1161\u11ab 中文 \U0001f600\U0001f600",
    "a\x00b\x7f\u00ad",
    "the<|end|>cat <|end|> <|end|>x <|end <|end|>|>",
    "the \n<left>  cat <right> \u00a0dog cafe\u0301s cafés",
    "aaaaaaa thethethe ...!!!\n",
    " wholeword wholewords",
]
LLAMA3_WORDS = (
    r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}"
    r"| ?[^\s\p{L}\p{N}]+[\r\n]*|\s*[\r\n]+|\s+(?!\S)|\s+"
)
SIZES = {"vocab_size": VOCABULARY, "hidden_size": 16, "num_attention_heads": 4, "max_position_embeddings": 128}
SIZES |= {"num_hidden_layers": 3, "bos_token_id": 0, "eos_token_id": 0, "pad_token_id": 1}
LLAMA_SIZES = SIZES | {"intermediate_size": 24, "num_key_value_heads": 2}
YARN = {"rope_type": "yarn", "factor": 4.0, "original_max_position_embeddings": 32, "rope_theta": 100.0}
LLAMA3 = {"rope_type": "llama3", "factor": 8.0, "low_freq_factor": 1.0, "high_freq_factor": 4.0}

# Each is run on the weights of its fixture, with these keys added to the config.
CHANGES: dict[str, list[dict[str, Any]]] = {
    "tiny-gpt2": [
        {"scale_attn_weights": False},
        {"scale_attn_by_inverse_layer_idx": True},
        {"activation_function": "relu", "layer_norm_epsilon": 0.01},
    ],
    "tiny-llama": [
        {"rope_theta": 50.0, "rms_norm_eps": 0.01, "hidden_act": "gelu"},
        {"rope_scaling": {"type": "linear", "factor": 4.0}},
        {"rope_scaling": {"type": "dynamic", "factor": 4.0}},
        {"rope_theta": 100.0, "rope_scaling": LLAMA3 | {"original_max_position_embeddings": 128}},
        {"rope_parameters": YARN},
        {"rope_parameters": YARN | {"truncate": False, "beta_fast": 4.0, "mscale": 2.0, "mscale_all_dim": 1.0}},
        {"rope_parameters": YARN | {"attention_factor": 0.8}},
        {"tie_word_embeddings": True},
        {"model_type": "mistral", "sliding_window": 5},
        {"model_type": "smollm3", "no_rope_layer_interval": 2, "tie_word_embeddings": False},
    ],
    "tiny-qwen2": [{"use_sliding_window": True, "sliding_window": 7, "max_window_layers": 1}],
    "tiny-qwen3": [],
}


def train_tokenizer(*steps: pre_tokenizers.PreTokenizer, special: tuple[str, ...] = ("<|end|>",)) -> Tokenizer:
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.Sequence(list(steps)) if len(steps) > 1 else steps[0]
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    trainer = trainers.BpeTrainer(
        vocab_size=PIECES, initial_alphabet=alphabet, special_tokens=list(special), show_progress=False
    )
    tokenizer.train_from_iterator([STORY, STORY, *TEXTS[3:7], "aaaaaaa"], trainer)
    return tokenizer


def tokenizer_for(name: str) -> dict[str, Any]:
    """GPT-2's, Llama 3's, Qwen's and SmolLM's way to split a text, in the order of the fixtures."""
    bytes_only = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
    if name == "tiny-gpt2":
        tokenizer = train_tokenizer(pre_tokenizers.ByteLevel(add_prefix_space=False))
    elif name == "tiny-llama":
        tokenizer = train_tokenizer(pre_tokenizers.Split(Regex(LLAMA3_WORDS), "isolated"), bytes_only)
        opening = processors.TemplateProcessing(single="<|end|> $A", special_tokens=[("<|end|>", 0)])
        tokenizer.post_processor = processors.Sequence([processors.ByteLevel(), opening])
    elif name == "tiny-qwen2":
        words = Regex(LLAMA3_WORDS.replace("{1,3}", ""))
        tokenizer = train_tokenizer(pre_tokenizers.Split(words, "removed", invert=True), bytes_only)
        tokenizer.normalizer = normalizers.NFC()
    else:
        digits = pre_tokenizers.Digits(individual_digits=True)
        tokenizer = train_tokenizer(digits, pre_tokenizers.ByteLevel(add_prefix_space=True))
    described: dict[str, Any] = json.loads(tokenizer.to_str())
    model = described["model"]
    if name == "tiny-llama":
        model["ignore_merges"] = True
        model["vocab"]["Ġwholeword"] = len(model["vocab"])
    if name == "tiny-qwen3":
        # Like SmolLM's, this one has no piece for some bytes.
        model["vocab"]["<none>"] = model["vocab"].pop("Ā")
    tokenizer = Tokenizer.from_str(json.dumps(described))
    tokenizer.add_tokens([AddedToken("<left>", lstrip=True), AddedToken("<right>", rstrip=True), "cafés"])
    tokenizer.add_special_tokens(["<|end|>|>"])
    described = json.loads(tokenizer.to_str())
    if name == "tiny-gpt2":
        described["model"]["merges"] = [" ".join(pair) for pair in described["model"]["merges"]]
    return dict(described)


def write_decoder(folder: Path, seed: int) -> None:
    settings: Mapping[str, Any] = {
        "tiny-gpt2": SIZES | {"model_type": "gpt2", "n_inner": 24},
        "tiny-llama": LLAMA_SIZES | {"model_type": "llama", "head_dim": 8},
        "tiny-qwen2": LLAMA_SIZES | {"model_type": "qwen2", "tie_word_embeddings": True},
        "tiny-qwen3": LLAMA_SIZES | {"model_type": "qwen3", "head_dim": 6, "attention_bias": True},
    }[folder.name]
    library: Any = transformers
    model = library.AutoModelForCausalLM.from_config(library.AutoConfig.for_model(**settings))
    randomise(model, seed)
    shutil.rmtree(folder, ignore_errors=True)
    shard_size = "16KB" if folder.name == "tiny-llama" else "1GB"
    model.to(torch.bfloat16).save_pretrained(folder, max_shard_size=shard_size)
    (folder / "generation_config.json").unlink()
    # Only what differs from the family's defaults, so that those are checked too.
    write_json(folder / "config.json", settings)
    write_json(folder / "tokenizer.json", tokenizer_for(folder.name))


def expected_run(folder: Path, changes: Mapping[str, Any], ids: list[int], keep: Mapping[int, int]) -> dict[str, Any]:
    prompt, following = ids[:-3], ids[-3:]
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch) / "copy"))
        config = json.loads((copy / "config.json").read_text(encoding="utf-8")) | dict(changes)
        write_json(copy / "config.json", config)
        run = ReferenceDecoder(copy).run(prompt, following, keep)
    log_probabilities = torch.tensor(run.logits).log_softmax(dim=1)[range(len(following)), following]
    return {
        "config": json.dumps(config),
        "prompt": prompt,
        "following": following,
        "drop_layers": ",".join(f"{layer}:{count}" for layer, count in keep.items()),
        "positions": run.positions,
        "scores": [rounded(scores) for scores in run.scores],
        "logits": [rounded(logits[:LOGITS_STORED]) for logits in run.logits],
        "log_probabilities": rounded(log_probabilities.tolist()),
    }


def write_decoder_expectations(folder: Path) -> None:
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    encodings = [{"text": text, "ids": tokenizer.encode(text).ids} for text in TEXTS]
    ids = tokenizer.encode(STORY * 3).ids
    runs = [expected_run(folder, {}, ids[:75], {}), expected_run(folder, {}, ids[:43], {1: 24, 3: 13})]
    if folder.name == "tiny-llama":
        runs.append(expected_run(folder, {}, ids[:123], {2: 105}))
    runs += [expected_run(folder, changes, ids[:23], {}) for changes in CHANGES[folder.name]]
    lists = (
        f'"{name}": [\n' + ",\n".join(json.dumps(case, separators=(",", ":")) for case in cases) + "\n]"
        for name, cases in (("encodings", encodings), ("runs", runs))
    )
    (folder / "expected.json").write_text("{" + ",\n".join(lists) + "}\n", encoding="utf-8")


def make_roberta(folder: Path) -> None:
    """With the older files of its tokenizer."""
    settings = SIZES | {"intermediate_size": 24, "num_hidden_layers": 2, "type_vocab_size": 1, "eos_token_id": 2}
    model = transformers.RobertaForSequenceClassification(transformers.RobertaConfig.from_dict(settings))
    randomise(model, seed=9)
    write_model(folder, model, torch.bfloat16, old_names=False)
    special = ("<s>", "<pad>", "</s>", "<unk>", "<mask>")
    train_tokenizer(pre_tokenizers.ByteLevel(add_prefix_space=False), special=special).model.save(str(folder))
    write_expectations(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixtures", type=Path, help="the folder to write them into")
    root = parser.parse_args().fixtures
    for seed, name in enumerate(CHANGES):
        write_decoder(root / name, seed)
        write_decoder_expectations(root / name)
    make_roberta(root / "tiny-roberta")


if __name__ == "__main__":
    main()
