import pytest

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.indexing import index_references, index_registry
from funder41_pipeline.records import Organization, RegistryRow
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.text.well_known import WellKnown
from funder41_pipeline.web.search import RowSearch


def find(bodies, text, country):
    normalizer = bundled.normalizer()
    references = Index(normalizer, [index_references(normalizer, bodies, ())])
    rows = [RegistryRow(f"41_{one.id}", one.name, one.name, one.country, ror_id=one.id) for one in bodies]
    index = Index(normalizer, [*references.layers, index_registry(references, rows)])
    return RowSearch(index, WellKnown(bundled.language().well_known, index)).find(text, 8, country)


@pytest.mark.parametrize("country", ["", "CN", "DE"])
def test_the_well_known_body_is_first_wherever_the_funder_is(country):
    bodies = [
        Organization("02zc84r97", "Dongfeng Motor", acronyms=("DFG",), country="CN", types=("funder",)),
        Organization("018mejw64", "Deutsche Forschungsgemeinschaft", acronyms=("DFG",), country="DE"),
    ]
    assert [row.country for row in find(bodies, "dfg", country)] == ["DE", "CN"]


def test_a_close_name_in_the_funders_country_is_not_hidden_by_namesakes_abroad():
    abroad = ["UA", "PY", "MK", "BG", "LV", "AM", "GE", "KZ", "MN"]
    bodies = [Organization(country, "Ministry of Education and Science", country=country) for country in abroad]
    bodies.append(Organization("PL", "Ministry of Science and Higher Education", country="PL"))
    assert find(bodies, "Ministerstwo Edukacji i Nauki", "PL")[0].country == "PL"


def test_among_similar_names_the_funders_country_is_first_but_a_remote_one_follows_the_very_name():
    bodies = [
        Organization("US", "Tempus Labs", country="US"),
        Organization("HU", "Tempus Public Foundation", country="HU"),
    ]
    assert [row.country for row in find(bodies, "Tempus Közalapítvány", "HU")] == ["HU", "US"]
    assert find(bodies, "Tempus Labs", "HU")[0].country == "US"


@pytest.mark.parametrize("country", ["", "US", "CN"])
def test_a_big_funder_is_found_by_its_acronym_among_many_bearers(country):
    bodies = [
        Organization(f"{place}{number}", f"Acme {number}", aliases=("Acme Systems",), acronyms=("ACS",), country=place)
        for place in ("US", "CN")
        for number in range(9)
    ]
    bodies.append(
        Organization("big", "American Chemical Society", acronyms=("ACS",), country="US", crossref_ids=("1",))
    )
    found = find(bodies, "ACS", country)
    assert "41_big" in [row.code for row in found]
    assert found[0].country == (country or "US")
