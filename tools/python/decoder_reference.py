"""What `transformers` computes for a decoder, with the causal token drop added around its unchanged layers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
import transformers

MOST_VOTING_QUERIES, NEIGHBOURS, USUAL_FIRST = 32, 3, 4


@dataclass
class DecoderRun:
    logits: list[list[float]] = field(default_factory=list)  # after the prompt, and after each following token
    positions: list[int] = field(default_factory=list)  # of the prompt's tokens that reach the last layer
    scores: list[list[float]] = field(default_factory=list)  # of the candidates, for each dropping layer


def choose(logits: torch.Tensor, kept: int) -> tuple[list[int], list[float]]:
    """The kept rows and the candidates' scores, from the heads x queries x keys logits of a prompt."""
    tokens = logits.shape[1]
    last = max(kept // 3, 1)
    first = min(USUAL_FIRST, last)
    own = logits[:, -min(last, MOST_VOTING_QUERIES) :, first:-last].double().sum(dim=(0, 1))
    padded = torch.cat([own[:1].repeat(NEIGHBOURS), own, own[-1:].repeat(NEIGHBOURS)])
    scores: list[float] = padded.unfold(0, 2 * NEIGHBOURS + 1, 1).sum(dim=1).tolist()
    best = sorted(range(len(scores)), key=lambda candidate: -scores[candidate])[: kept - first - last]
    return [*range(first), *sorted(first + candidate for candidate in best), *range(tokens - last, tokens)], scores


class ReferenceDecoder:
    """Runs a whole text at once and without a cache. A drop masks the dropped tokens from its layer on, which gives
    the others what removing them would, and leaves their positions to `transformers`."""

    def __init__(self, folder: Path, dtype: torch.dtype = torch.float32) -> None:
        library: Any = transformers
        library.logging.set_verbosity_error()
        library.logging.disable_progress_bar()
        library.AttentionInterface.register("dropping", self.attend)
        library.AttentionMaskInterface.register("dropping", library.masking_utils.eager_mask)
        self.model = library.AutoModelForCausalLM.from_pretrained(folder, dtype=dtype, local_files_only=True).eval()
        self.keep: Mapping[int, int] = {}
        self.result = DecoderRun()
        self.dropped: list[int] = []

    def attend(
        self,
        module: torch.nn.Module,
        queries: torch.Tensor,
        keys: torch.Tensor,
        values: torch.Tensor,
        mask: torch.Tensor,
        scaling: float,
        **_: object,
    ) -> tuple[torch.Tensor, None]:
        keys, values = (each.repeat_interleave(queries.shape[1] // each.shape[1], dim=1) for each in (keys, values))
        logits = queries @ keys.mT * scaling
        block: Any = module
        if kept := self.keep.get(block.layer_idx + 1):
            left = self.result.positions
            rows, scores = choose(logits[0][:, left][:, :, left], kept)
            self.result.positions = [left[row] for row in rows]
            self.result.scores.append(scores)
            self.dropped += sorted(set(left) - set(self.result.positions))
        logits = logits + mask
        logits[..., self.dropped] = -math.inf
        return (logits.softmax(dim=-1) @ values).transpose(1, 2), None

    def run(self, prompt: Sequence[int], following: Sequence[int], keep: Mapping[int, int]) -> DecoderRun:
        """`keep` maps layers, counted from 1, to the tokens that they keep."""
        self.keep, self.dropped, self.result = keep, [], DecoderRun(positions=list(range(len(prompt))))
        self.model.set_attn_implementation("dropping" if keep else "eager")
        with torch.no_grad():
            answer = self.model(
                torch.tensor([[*prompt, *following]]), use_cache=False, logits_to_keep=len(following) + 1
            )
        self.result.logits = answer.logits[0].tolist()
        return self.result
