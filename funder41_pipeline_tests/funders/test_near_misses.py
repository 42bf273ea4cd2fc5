"""Each case that gets a code stands beside one that differs by a single fact, and must go to a person."""

import pytest

from funder41_pipeline_tests.funders.world import build_index, match, record

OWN_ID = {"crossref_ids": ("100000009",), "preferred_crossref_id": "100000009"}
INDEX = build_index(
    [
        record("Quillon", "JP", types=("company",)),
        record("Harlow University", id="harlow", city="Harlow", types=("education",)),
        record("Harlow University Press Office Fund"),
        record("Corvid Institute", city="Dover"),
        record("Corvid Institute", city="Salem"),
        record("Wexley College"),
        record("Wexley Seminary", aliases=("Wexley College",), status="inactive"),
        record("Ministry of Health", "NZ"),
        record("Cancer Society", "NZ", acronyms=("CSNZ",)),
        record("Heart Research Centre", "NZ", aliases=("Heart Centre",), acronyms=("HRC",)),
        record("Marine Biology Education Science Trust"),
        record("Ferrow Department of Natural Resources", aliases=("Department of Natural Resources",)),
        record("ZORA", "CH"),
        record("Zurich Orbit Agency", "CH", acronyms=("ZOA",)),
        record("Tarn Department of Fisheries"),
        record("Tarn Museum"),
        record("Oxbow Biochemistry Trust"),
        record("Office of Comet Studies", id="comet"),
        record("Larkin Trust", id="larkin", **OWN_ID),
        record("Fenwick Society", id="fenwick"),
        record("Fenwick Press", id="press", parents=("fenwick",)),
        record("Ministry of Energy", "KE", id="energy"),
    ],
    without_rows=[record("Harlow University Rowing Committee")],
)


def case(id, name, expected, country="US", **fields):
    return pytest.param(name, country, fields, expected, id=id)


@pytest.mark.parametrize(
    ("name", "country", "fields", "expected"),
    [
        case("a company's line of business", "Quillon Marine Engineering", "parent Quillon", "JP"),
        case("the same, with no country", "Quillon Marine Engineering", None, ""),
        case("a word before the company", "Marine Quillon Engineering", None, "JP"),
        case("a proper word after the company", "Quillon Vasquez", None, "JP"),
        case("a unit of a body at home", "Wexley College Research Committee", "parent Wexley College"),
        case("a unit of a body abroad", "Wexley College Research Committee", None, "IE"),
        case("a unit of one of two namesakes", "Corvid Institute Research Committee", None),
        case("an owner after a comma", "Bread Loaf Conference, Wexley College", "parent Wexley College"),
        case("a body beside words of no unit", "Wexley College Boathouse Friends", None),
        case("a unit that ROR knows, and not as that body's", "Harlow University Rowing Committee", None),
        case("a unit that may have a row of its own", "Harlow University Press Office", None),
        case("a unit of a ministry at home", "Research Office, Ministry of Health", "parent Ministry of Health", "NZ"),
        case("the same, of no country", "Research Office, Ministry of Health", None, ""),
        case("a generic name that is the body's own", "Cancer Society", "child Cancer Society", "NZ"),
        case("a generic alias", "Heart Centre", "child Heart Research Centre", "NZ"),
        case("a generic name as our alternate", "Tui Appeal", None, "NZ", alternate_names=("Cancer Society",)),
        case(
            "the same, with its acronym",
            "Tui Appeal",
            "child Cancer Society",
            "NZ",
            alternate_names=("Cancer Society", "CSNZ"),
        ),
        case("a long generic name", "Marine Biology Education Science Trust", "child Marine Biology Edu", ""),
        case("the same, reordered", "Marine Education Biology Science Trust", None, ""),
        case("an alias that leaves out whose it is", "Department of Natural Resources", None),
        case("an acronym that is the body's name", "ZORA", "child ZORA", "CH"),
        case("an acronym of the body's name", "ZOA", None, "CH"),
        case("a government's department", "Tarn Government Department of Fisheries", "child Tarn Department"),
        case("a government's something else", "Tarn Government Museum", None),
        case("one letter off a common word", "Oxbow Biochemestry Trust", "child Oxbow"),
        case("another word that starts alike", "Oxbow Biochemical Trust", None),
        case("a linked body of a new kind", "Division of Comet Studies", "child Office of Comet", ror_id="comet"),
        case("a linked body with another word", "Halley Division of Comet Studies", None, ror_id="comet"),
        case("its own Crossref id", "Larkin Memorial Bequest", "child Larkin Trust", crossref_id="100000009"),
        case("only a link to that record", "Larkin Memorial Bequest", None, ror_id="larkin"),
        case("its own id, under a stranger's name", "Wexley College", None, crossref_id="100000009"),
        case("a link abroad under a proper name", "Fenwick Society", "child Fenwick Society", "GB", ror_id="fenwick"),
        case("a link abroad under a near name", "Fenwick Institute", None, "GB", ror_id="fenwick"),
        case("a link abroad under a generic name", "Ministry of Energy", None, "GH", ror_id="energy"),
    ],
)
def test_one_fact_decides_whether_a_code_is_given(name, country, fields, expected):
    found = match(INDEX, name, country, **fields)
    if expected is None:
        assert not found.is_confident
    else:
        assert found.is_confident
        assert f"{found.matched_object.partition('/')[0]} {found.matched_funder}".startswith(expected)
