"""What `tokenizers` and `transformers` compute for a checkpoint, with token drop added between their layers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
import transformers
from sentence_transformers import SentenceTransformer

from probe import Example


class ReferenceTokenizer:
    def __init__(self, folder: Path, tokens: int) -> None:
        is_roberta = (folder / "merges.txt").exists()
        kind: Any = transformers.RobertaTokenizer if is_roberta else transformers.BertTokenizer
        loaded = kind.from_pretrained(folder, local_files_only=True)
        self.backend = loaded.backend_tokenizer
        self.backend.enable_truncation(tokens, strategy="longest_first")
        self.backend.enable_padding(length=tokens, pad_id=loaded.pad_token_id)

    def encode(self, example: Example) -> dict[str, Any]:
        encoded = self.backend.encode(*example)
        return {"ids": encoded.ids, "segments": encoded.type_ids, "real_tokens": sum(encoded.attention_mask)}


@dataclass
class Run:
    output: list[float]
    last_layer: list[float]
    kept: list[list[int]]  # by layer; empty where nothing is dropped
    scores: list[list[float]]  # likewise, for the real tokens only


def mcn_scores(logits: torch.Tensor, epsilon: float) -> list[float]:
    """From the heads x queries x keys logits of the real tokens."""
    maxima = logits.double().amax(dim=2, keepdim=True)
    scores = ((logits - maxima) / maxima.abs().clamp(min=epsilon) ** 2).sum(dim=(0, 1))
    return [0.0, *scores[1:].tolist()]


class ReferenceModel:
    def __init__(self, folder: Path) -> None:
        logging: Any = transformers.logging
        logging.set_verbosity_error()
        logging.disable_progress_bar()
        config = transformers.AutoConfig.from_pretrained(folder, local_files_only=True)
        self.classifies = any(name.endswith("ForSequenceClassification") for name in config.architectures or [])
        loader: Any = transformers.AutoModelForSequenceClassification if self.classifies else transformers.AutoModel
        self.model = loader.from_pretrained(
            folder, dtype=torch.float32, attn_implementation="eager", local_files_only=True
        ).eval()
        has_modules = (folder / "modules.json").exists()
        self.modules = list(SentenceTransformer(str(folder), device="cpu"))[1:] if has_modules else []
        self.is_bert = config.model_type != "distilbert"
        base = self.model.base_model
        self.layers = (base.encoder if self.is_bert else base.transformer).layer

    def text_vector(self, rows: torch.Tensor) -> torch.Tensor:
        features = {"token_embeddings": rows[None], "sentence_embedding": rows.mean(dim=0)[None]}
        for module in self.modules:
            features = module(features)
        return features["sentence_embedding"][0]

    def logits(self, layer: int, states: torch.Tensor) -> torch.Tensor:
        block = self.layers[layer].attention
        projections = (block.self.query, block.self.key) if self.is_bert else (block.q_lin, block.k_lin)
        heads = self.model.config.num_attention_heads
        queries, keys = (project(states).unflatten(1, (heads, -1)) for project in projections)
        return torch.einsum("qhd,khd->hqk", queries, keys) / math.sqrt(queries.shape[2])

    def run(self, encoded: Mapping[str, Any], keep: Mapping[int, int], epsilon: float) -> Run:
        """`keep` maps layers, counted from 1, to the tokens that they keep."""
        result = Run([], [], [], [])
        real = encoded["real_tokens"]
        last = torch.empty(0)

        # Dropping before softmax equals running the whole layer on the kept tokens, so the layer needs no change.
        def before_layer(_: torch.nn.Module, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, Any]:
            nonlocal real
            states, mask = args[:2]
            layer = len(result.kept)
            scores: list[float] = []
            kept: list[int] = []
            if layer + 1 in keep:
                scores = mcn_scores(self.logits(layer, states[0, :real]), epsilon)
                ranking = sorted(range(real), key=lambda token: -scores[token]) + list(range(real, states.shape[1]))
                kept = sorted(ranking[: keep[layer + 1]])
                states, real = states[:, kept], min(real, len(kept))
            if mask is not None and states.shape[1] < len(encoded["ids"]):
                mask = torch.zeros(1, 1, 1, states.shape[1])
                mask[..., real:] = -math.inf
            result.scores.append(scores)
            result.kept.append(kept)
            return (states, mask, *args[2:]), kwargs

        def after_last_layer(_: torch.nn.Module, _args: tuple[Any, ...], states: torch.Tensor) -> None:
            nonlocal last
            last = states[0]

        inputs = {
            "input_ids": torch.tensor([encoded["ids"]]),
            "attention_mask": (torch.arange(len(encoded["ids"])) < real).long()[None],
        }
        if self.is_bert:
            inputs["token_type_ids"] = torch.tensor([encoded["segments"]])
        hooks = [layer.register_forward_pre_hook(before_layer, with_kwargs=True) for layer in self.layers]
        hooks.append(self.layers[-1].register_forward_hook(after_last_layer))
        with torch.no_grad():
            answer = self.model(**inputs)
        for hook in hooks:
            hook.remove()
        result.output = (answer.logits[0] if self.classifies else self.text_vector(last[:real])).tolist()
        result.last_layer = last.flatten().tolist()
        return result
