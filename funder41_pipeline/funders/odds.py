"""Declared clues and their fitted weights, to a likelihood. benchmarks/fit_weights.py fits the weights."""

from collections.abc import Callable, Iterable, Mapping
from math import exp
from typing import Generic, TypeVar

Subject = TypeVar("Subject")
# The clues that a subject shows, by name, each with its strength. That of a yes-or-no clue is 1.
Shown = dict[str, float]
Weights = Mapping[str, float]


class Clues(Generic[Subject]):
    """The clues that one sort of subject can show. Each is declared once: its name, its meaning and its measure."""

    def __init__(self) -> None:
        self.meanings: dict[str, str] = {}
        self._measures: list[tuple[str, Callable[[Subject], float]]] = []
        self._families: list[tuple[dict[str, str], Callable[[Subject], Iterable[str]]]] = []

    def add(self, name: str, meaning: str, measure: Callable[[Subject], float]) -> str:
        """Returns the name, for code that asks whether the clue was shown."""
        self._measures.append((self._named(name, meaning), measure))
        return name

    def add_each(
        self, name: str, meaning: str, cases: Iterable[str], cases_of: Callable[[Subject], Iterable[str]]
    ) -> dict[str, str]:
        """A clue for each case, which fills the {} of the name and the meaning. Returns their names, by case."""
        names = {case: self._named(name.format(case), meaning.format(case)) for case in cases}
        self._families.append((names, cases_of))
        return names

    def shown_by(self, subject: Subject) -> Shown:
        shown = {name: strength for name, measure in self._measures if (strength := measure(subject))}
        for names, cases_of in self._families:
            for case in cases_of(subject):
                if case in names:
                    shown[names[case]] = 1.0
        return shown

    def _named(self, name: str, meaning: str) -> str:
        if name in self.meanings:
            raise ValueError(f"The clue “{name}” is declared twice.")
        self.meanings[name] = meaning
        return name


def likelihood(shown: Shown, weights: Weights) -> float:
    return 1 / (1 + exp(-sum([weights[clue] * strength for clue, strength in shown.items()])))


def capped(amount: float, most: float) -> float:
    """The amount as a strength of at most 1."""
    return min(amount, most) / most
