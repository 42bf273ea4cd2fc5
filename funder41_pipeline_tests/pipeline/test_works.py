import pytest
from msgspec import structs

from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.funders.unique_funders import count_funders
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.works import raw_works as works
from funder41_pipeline.pipeline.works.award_records import describe_grants
from funder41_pipeline.records import FetchedAward, Institution
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Settings
from funder41_pipeline.storage.tables import Provenance, Table
from funder41_pipeline_tests.sources.test_snapshot import work, write_part


@pytest.fixture
def home(tmp_path):
    """With the works of I1 stored. I2 has one in 2022 only."""
    write_part(tmp_path / "s", 1, [work(1, 2020), work(2, 2022), work(3, 2022, "I2")])
    home = Home(tmp_path / "home")
    home.save_settings(
        Settings(institutions=(Institution("I1", "One"),), years="2020-2022", openalex=str(tmp_path / "s"))
    )
    fetch(home, 2020, 2021, 2022)
    return home


def fetch(home, *years):
    harvest = works.harvest(years, False, home.database, home.settings(), home.staging)
    works.save(HomeResource(home), harvest, harvest.provenance)


def change(home, **changes):
    home.save_settings(structs.replace(home.settings(), **changes))


def test_an_empty_year_launched_on_its_own_does_not_join_the_settings(home):
    with pytest.raises(InputError, match=r"no funded works of One \(I1\) in 2002"):
        fetch(home, 2002)
    assert home.settings().years == "2020-2022"


@pytest.mark.parametrize("name", ["", "Namesake"])
@pytest.mark.parametrize("years", [(2020, 2021, 2022), (2020,)])
def test_a_wrong_institution_replaces_no_stored_year(home, name, years):
    before = home.database.provenances()
    change(home, institutions=(Institution("I9", name),))
    with pytest.raises(InputError, match=r"I9.*stay as they were"):
        fetch(home, *years)
    assert home.database.provenances() == before


def test_an_empty_year_among_others_is_stored(home):
    change(home, institutions=(Institution("I2", "Two"),))
    for year in (2020, 2022, 2021):
        fetch(home, year)
    assert works.load(HomeResource(home)).provenance.rows_by_part == {
        "2020": 0,
        "2021": 0,
        "2022": 1,
    }


def test_stored_years_without_works_are_not_counted(home):
    change(home, years="2021")
    with pytest.raises(InputError, match="no funded works"):
        count_funders(works.load(HomeResource(home)), home.settings())


@pytest.mark.parametrize(("units", "is_ours"), [(True, "yes"), (False, "no")])
def test_a_units_award_is_ours_only_if_units_count(tmp_path, units, is_ours):
    database = Home(tmp_path).database
    database.write(
        "award_records", Table([FetchedAward("G1", "Clocks", recipients=("I2",), recipient_lineage=("I1", "I2"))])
    )
    database.write("grant_descriptions", describe_grants(Provenance(institutions=["I1"], includes_units=units)))
    assert [description.awarded_to_us for description in database.read("grant_descriptions")] == [is_ours]
