"""Measures what the defaults rest on: STS-B accuracy by MCN epsilon, and the ranges of the activations."""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.stats import spearmanr

from probe import DEFAULT_PROBE, run_probe
from text_data import read_examples, read_rows, spread, texts_of

EPSILONS = [2.0**exponent for exponent in range(-4, 3)]
RESAMPLES = 500
Values = NDArray[np.float64]


def spearman(cosines: Values, gold: Values) -> float:
    return 100 * float(spearmanr(cosines, gold).statistic)


def study_epsilon(options: argparse.Namespace) -> None:
    all_rows = read_rows(options.data)
    rows = [all_rows[index] for index in spread(len(all_rows), options.examples)]
    gold = np.array([float(row["score"]) for row in rows])
    sentences = [(text,) for row in rows for text in texts_of(row)]
    resamples = np.random.default_rng(0).integers(len(rows), size=(RESAMPLES, len(rows)))

    def run(drop_layers: str, epsilon: float | None) -> tuple[Values, Values, float]:
        """The pairs' cosines, the row maxima, and the share of the real tokens that are dropped."""
        vectors, maxima, real, surviving = [], [], 0, 0
        for answer in run_probe(
            options.probe,
            options.checkpoint,
            sentences,
            options.tokens,
            forward=True,
            drop_layers=drop_layers,
            epsilon=epsilon,
        ):
            vectors.append(np.array(answer["output"]) / np.linalg.norm(answer["output"]))
            maxima.extend(answer["row_maxima"])
            real += answer["real_tokens"]
            surviving += min([answer["real_tokens"], *(len(kept) for kept in answer["kept"] if kept)])
        return np.sum(np.array(vectors[::2]) * vectors[1::2], axis=1), np.array(maxima), 1 - surviving / real

    print(f"{len(rows)} pairs; Spearman without a drop {spearman(run('', None)[0], gold):.2f}")
    print("epsilon  Spearman  error of the gap to the first  rows below  tokens dropped", flush=True)
    first = None
    for epsilon in options.epsilons:
        cosines, maxima, dropped = run(options.drop_layers, epsilon)
        first = cosines if first is None else first
        error = np.std([spearman(cosines[i], gold[i]) - spearman(first[i], gold[i]) for i in resamples])
        below = np.mean(np.abs(maxima) < epsilon)
        print(
            f"{epsilon:7g}  {spearman(cosines, gold):8.2f}  {error:29.2f}  {below:10.1%}  {dropped:14.1%}", flush=True
        )


def study_peaks(options: argparse.Namespace) -> None:
    all_examples = read_examples(options.data)
    examples = [all_examples[index] for index in spread(len(all_examples), options.examples)]
    answers = run_probe(
        options.probe, options.checkpoint, examples, options.tokens, forward=True, drop_layers=options.drop_layers
    )
    runs = [answer["peaks"] for answer in answers]
    print(f"{len(runs)} texts and pairs; a column for each layer")
    for name in runs[0][0]:
        extreme = min if name == "least_deviation" else max
        by_layer = (extreme(peaks[name] for peaks in layer) for layer in zip(*runs, strict=True))
        print(f"{name:16}", *(f"{value:8.2f}" for value in by_layer))


def main() -> None:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("checkpoint", type=Path, help="a Hugging Face folder")
    shared.add_argument("data", type=Path, help="a GLUE TSV file")
    shared.add_argument("--probe", type=Path, default=DEFAULT_PROBE)
    shared.add_argument("--tokens", type=int, default=32)
    shared.add_argument("--examples", type=int, default=300, help="how many, spread evenly over the file")
    parser = argparse.ArgumentParser(description=__doc__)
    studies = parser.add_subparsers(required=True)
    epsilon = studies.add_parser("epsilon", parents=[shared], help="needs STS-B and a model without a head")
    epsilon.add_argument("--drop-layers", required=True)
    epsilon.add_argument("--epsilons", type=float, nargs="+", default=EPSILONS)
    epsilon.set_defaults(study=study_epsilon)
    peaks = studies.add_parser("peaks", parents=[shared], help="the largest activations of each layer")
    peaks.add_argument("--drop-layers", default="")
    peaks.set_defaults(study=study_peaks)
    options = parser.parse_args()
    options.study(options)


if __name__ == "__main__":
    main()
