"""A `transformers` BERT or DistilBERT with SecDTD's token drop in its forward pass, on batches and with gradients."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
import transformers

from probe import Example


@dataclass(frozen=True)
class Drop:
    keep: Mapping[int, int] = field(default_factory=dict)  # by layer, counted from 1: the tokens that stay
    score: str = "mcn"
    exponent: float = 2
    epsilon: float = 1


def parse_plan(text: str, tokens: int, layers: int) -> dict[int, int]:
    """Reads `--drop-layers` as secdtd does: 1,3 halves at each layer, and 1:56,2:48 gives counts."""
    try:
        items = [item.partition(":") for item in text.split(",")] if text else []
        counts = {int(layer): int(count) if colon else None for layer, colon, count in items}
    except ValueError:
        raise SystemExit(f"--drop-layers: {text!r} is not like 1,3 or 1:56,2:48") from None
    if len(counts) < len(items):
        raise SystemExit(f"--drop-layers: {text!r} names a layer twice")
    keep = {}
    for layer, count in sorted(counts.items()):
        kept = (tokens + 1) // 2 if count is None else count
        if not 1 <= layer <= layers or not 1 <= kept <= tokens:
            raise SystemExit(f"--drop-layers: layer {layer} of {layers} cannot keep {kept} of {tokens} tokens")
        keep[layer] = tokens = kept
    return keep


def mcn_scores(logits: torch.Tensor, real: torch.Tensor, drop: Drop) -> torch.Tensor:
    """From examples x heads x queries x keys logits. `real` is false for padding, which ranks last and has no vote."""
    maxima = logits.masked_fill(~real[:, None, None, :], -math.inf).amax(dim=3, keepdim=True).double()
    factors = maxima.abs().clamp(min=drop.epsilon) ** -drop.exponent * real[:, None, :, None]
    scores = ((logits - maxima) * factors).sum(dim=(1, 2)).masked_fill(~real, -math.inf)
    scores[:, 0] = 0
    return scores


def spread_scores(logits: torch.Tensor, real: torch.Tensor, _drop: Drop) -> torch.Tensor:
    """For each query, the sum of how far the real keys lie below its maximum."""
    keys = real[:, None, None, :]
    maxima = logits.masked_fill(~keys, -math.inf).amax(dim=3, keepdim=True).double()
    scores = ((maxima - logits) * keys).sum(dim=(1, 3)).masked_fill(~real, -math.inf)
    scores[:, 0] = math.inf
    return scores


SCORES = {"mcn": mcn_scores, "spread": spread_scores}


def take(rows: torch.Tensor, positions: torch.Tensor) -> torch.Tensor:
    return rows[torch.arange(len(rows))[:, None], positions]


class DroppingModel:
    def __init__(self, folder: Path, tokens: int, labels: Sequence[str] | None = None) -> None:
        """`labels` names the outputs of a head, new if the checkpoint has none. No labels leave the model as it is."""
        if not (folder / "config.json").is_file():
            raise SystemExit(f"{folder}: has no config.json")
        logging: Any = transformers.logging
        logging.set_verbosity_error()
        logging.disable_progress_bar()
        config = transformers.AutoConfig.from_pretrained(folder, local_files_only=True)
        if config.model_type not in ("bert", "distilbert"):
            raise SystemExit(f"{folder}: the model type {config.model_type!r} is not bert or distilbert")
        if not 3 <= tokens <= config.max_position_embeddings:
            raise SystemExit(f"--tokens: {tokens} is not from 3 to {config.max_position_embeddings}")
        self.classifies = any(name.endswith("ForSequenceClassification") for name in config.architectures or [])
        if labels and self.classifies and config.num_labels != len(labels):
            raise SystemExit(f"{folder}: has {config.num_labels} outputs, and the task needs {len(labels)}")
        if labels and (not self.classifies or set(config.id2label.values()) != set(labels)):
            config.id2label = dict(enumerate(labels))
            config.label2id = {name: number for number, name in enumerate(labels)}
            self.classifies = True
        loader: Any = transformers.AutoModelForSequenceClassification if self.classifies else transformers.AutoModel
        self.model = loader.from_pretrained(folder, config=config, dtype=torch.float32, local_files_only=True).eval()
        self.is_bert = config.model_type == "bert"
        base = self.model.base_model
        self.layers = (base.encoder if self.is_bert else base.transformer).layer
        self.tokenizer: Any = transformers.BertTokenizer.from_pretrained(folder, local_files_only=True)
        self.tokens = tokens

    def encode(self, examples: Sequence[Example]) -> list[dict[str, list[int]]]:
        """Without padding, which changes neither the words that are kept nor the output."""
        return [dict(self.tokenizer(*texts, truncation=True, max_length=self.tokens)) for texts in examples]

    def pad(self, encoded: Sequence[dict[str, list[int]]]) -> dict[str, torch.Tensor]:
        batch = dict(self.tokenizer.pad(list(encoded), return_tensors="pt"))
        return {name: values for name, values in batch.items() if self.is_bert or name != "token_type_ids"}

    def choose(self, layer: int, states: torch.Tensor, real: torch.Tensor, drop: Drop) -> torch.Tensor:
        """The ascending positions that the layer keeps. The choice has no gradient, and is made in full precision."""
        block = self.layers[layer - 1].attention
        projections = (block.self.query, block.self.key) if self.is_bert else (block.q_lin, block.k_lin)
        heads = self.model.config.num_attention_heads
        with torch.no_grad(), torch.autocast("cpu", enabled=False):
            queries, keys = (project(states.float()).unflatten(2, (heads, -1)) for project in projections)
            logits = torch.einsum("bqhd,bkhd->bhqk", queries, keys) / math.sqrt(queries.shape[3])
            ranking = SCORES[drop.score](logits, real, drop).argsort(dim=1, descending=True, stable=True)
        return ranking[:, : drop.keep[layer]].sort(dim=1).values

    def run(self, batch: Mapping[str, torch.Tensor], drop: Drop) -> tuple[torch.Tensor, list[list[list[int]]]]:
        """The outputs, and for each layer and example the positions in the input of the real tokens that are left."""
        real = batch["attention_mask"].bool()
        states = self.model.base_model.embeddings(**{name: batch[name] for name in batch if name != "attention_mask"})
        positions = torch.arange(real.shape[1]).expand(real.shape)
        survivors = []
        for number, layer in enumerate(self.layers, 1):
            # Dropping before softmax equals running the whole layer on the kept tokens.
            if drop.keep.get(number, math.inf) < real.shape[1]:
                kept = self.choose(number, states, real, drop)
                states, real, positions = take(states, kept), take(real, kept), take(positions, kept)
            states = layer(states, real[:, None, None, :])
            survivors.append([row[mask].tolist() for row, mask in zip(positions, real, strict=True)])
        return self.head(states, real), survivors

    def head(self, states: torch.Tensor, real: torch.Tensor) -> torch.Tensor:
        if not self.classifies:
            return (states * real[..., None]).sum(dim=1) / real.sum(dim=1, keepdim=True)
        model = self.model
        hidden = model.bert.pooler(states) if self.is_bert else model.pre_classifier(states[:, 0]).relu()
        logits: torch.Tensor = model.classifier(model.dropout(hidden))
        return logits
