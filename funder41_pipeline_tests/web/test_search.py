import pytest

from funder41_pipeline.matching.index import Index
from funder41_pipeline.records import Organization, RegistryRow
from funder41_pipeline.sources import bundled
from funder41_pipeline.text.well_known import WellKnown
from funder41_pipeline.web.search import RowSearch


@pytest.mark.parametrize("country", ["", "CN", "DE"])
def test_the_well_known_body_is_first_wherever_the_funder_is(country):
    bodies = [
        Organization("02zc84r97", "Dongfeng Motor", acronyms=("DFG",), country="CN", types=("funder",)),
        Organization("018mejw64", "Deutsche Forschungsgemeinschaft", acronyms=("DFG",), country="DE"),
    ]
    index = Index(bundled.normalizer())
    index.add_ror(bodies)
    index.add_registry(RegistryRow(f"41_{one.id}", one.name, one.name, one.country, ror_id=one.id) for one in bodies)
    search = RowSearch(index, WellKnown(bundled.language().well_known, index))
    assert [row.country for row in search.find("dfg", 8, country)] == ["DE", "CN"]
