import pytest

from funder41_pipeline.funders.linking import link
from funder41_pipeline.sources.references.registry import parse_row
from funder41_pipeline_tests.funders.world import build_index, record

INDEX = build_index(
    without_rows=[
        record("Mercy Hospital", id="chicago", city="Chicago"),
        record("Mercy Hospital", id="miami", city="Miami"),
        record("Mercy Hospital", "IE", id="cork", city="Cork"),
        record("Aura Trust", id="with acronym", acronyms=("AT",)),
        record("Aura Trust", id="without acronym"),
        record("Apollo Trust", id="twin"),
        record("Apollo Trust", id="other twin"),
        record("Felician College", id="renamed"),
        record("Wren Clinic Trust", id="wren", aliases=("Wren Trust",), city="Dover"),
        record("Bright Focus Fund", id="spaced", city="Dover"),
    ]
)


@pytest.mark.parametrize(
    ("code", "name", "expected"),
    [
        pytest.param("41___X", "Mercy Hospital (United States, Miami)", "miami", id="city"),
        pytest.param("41___X", "Mercy Hospital (Ireland)", "cork", id="country"),
        pytest.param("41___X", "Aura Trust (United States) - AT", "with acronym", id="acronym"),
        pytest.param("41___FELICIAN_COLLEGE_(LODI)", "Lodi Academy (United States)", "renamed", id="former name"),
        pytest.param("41___X", "Apollo Trust (United States)", "", id="a tie links to nothing"),
        pytest.param("41___X", "BrightFocus Fund (United States)", "spaced", id="spacing"),
        pytest.param("41___X", "Wren Trust (United States, Dover)", "wren", id="an alias in its city"),
        pytest.param("41___X", "Wren Trust (United States)", "wren", id="an alias with no city"),
        pytest.param("41___X", "Wren Trust (United States, Salem)", "", id="an alias in another city"),
        pytest.param("41___X", "Wren-Clinic Trust (United States, Salem)", "wren", id="its own name, moved"),
        pytest.param("local", "Felician College", "", id="no country, no link"),
    ],
)
def test_a_row_links_to_the_one_record_that_fits(code, name, expected):
    assert link(parse_row(code, name), INDEX) == expected
