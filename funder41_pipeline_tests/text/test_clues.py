import pytest

from funder41_pipeline.funders import advice
from funder41_pipeline.funders.odds import Clues, likelihood
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.text.clues import finder, roles
from funder41_pipeline.text.weighing import Kind

DECLARED = dict.fromkeys(Kind, finder.MEANINGS) | roles.MEANINGS
DECLARED |= dict.fromkeys((advice.GUESS, advice.ROWLESS), advice.MEANINGS)


def test_every_clue_has_a_weight_and_every_weight_a_clue():
    weights = bundled.weights()
    assert {question: set(table) for question, table in weights.items()} == {
        question: set(meanings) for question, meanings in DECLARED.items()
    }


@pytest.mark.parametrize("question", DECLARED)
def test_every_clue_says_in_a_sentence_what_it_means(question):
    meanings = DECLARED[question]
    assert [clue for clue, meaning in meanings.items() if not (meaning[0].isupper() and meaning.endswith("."))] == []


def test_a_subject_shows_only_the_clues_that_hold_for_it():
    clues = Clues[str]()
    clues.add("length", "Its letters, in tens.", lambda word: len(word) / 10)
    clues.add("shouted", "It is in capitals.", str.isupper)
    clues.add_each("has {}", "It has the letter {}.", "ab", list)
    assert clues.shown_by("fable") == {"length": 0.5, "has a": 1, "has b": 1}


def test_a_clue_cannot_be_declared_twice():
    clues = Clues[str]()
    clues.add("has a", "It has the letter a.", lambda word: "a" in word)
    with pytest.raises(ValueError, match="“has a” is declared twice"):
        clues.add_each("has {}", "It has the letter {}.", "ab", list)


def test_a_clue_with_no_weight_is_an_error_and_not_a_zero():
    with pytest.raises(KeyError, match="mistyped"):
        likelihood({"mistyped": 1}, {"baseline": 1})
