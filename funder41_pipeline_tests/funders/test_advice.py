from math import log

import pytest

from funder41_pipeline.funders import advice
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.records import Funder
from funder41_pipeline_tests.funders.world import build_index, record

INDEX = build_index([record("Quillbrook Organ Transplantation Foundation")])
NEAR, FAR = "Quillbrook Organ Transplant Foundation", "Harbour Lights"


def weights_that_give(likelihood):
    return dict.fromkeys(advice.MEANINGS, 0.0) | {"baseline": log(likelihood / (1 - likelihood))}


@pytest.mark.parametrize(
    ("name", "right", "rowless", "expected"),
    [
        pytest.param(NEAR, 0.73, 0.1, (0.73, "accept"), id="just likely enough to accept"),
        pytest.param(NEAR, 0.71, 0.1, (0.71, "look"), id="just too doubtful to accept"),
        pytest.param(NEAR, 0.1, 0.77, (0.1, "no row"), id="just likely enough to have no row"),
        pytest.param(NEAR, 0.1, 0.75, (0.1, "look"), id="just too doubtful to have no row"),
        pytest.param(NEAR, 0.9, 0.9, (0.9, "accept"), id="a likely guess comes first"),
        pytest.param(FAR, 0.9, 0.1, (0.0, "look"), id="with no guess there is nothing to accept"),
    ],
)
def test_advice_follows_the_likelihoods(name, right, rowless, expected):
    weights = {advice.GUESS: weights_that_give(right), advice.ROWLESS: weights_that_give(rowless)}
    found = Matcher(INDEX, weights=weights).match(Funder("F1", name, country="US"))
    assert (found.likelihood, found.advice) == expected
