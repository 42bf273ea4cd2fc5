"""Named clues and their fitted weights, to a likelihood. benchmarks/fit_weights.py fits the weights."""

from collections.abc import Iterable, Mapping
from math import exp

Clues = Iterable[tuple[str, float]]
Weights = Mapping[str, float]


def present(clues: Clues) -> dict[str, float]:
    return {clue: float(value) for clue, value in clues if value}


def likelihood(clues: Mapping[str, float], weights: Weights) -> float:
    return 1 / (1 + exp(-sum([weights.get(clue, 0) * value for clue, value in clues.items()])))
