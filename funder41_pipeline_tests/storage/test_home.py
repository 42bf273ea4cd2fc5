import pytest

from funder41_pipeline.errors import InputError, StorageError
from funder41_pipeline.records import Funder, Institution
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Settings, parse_years, this_year
from funder41_pipeline.storage.tables import Provenance, Table


def test_a_failed_write_changes_no_table(tmp_path):
    database = Home(tmp_path / "it's a [home]").database
    database.write("unique_funders", Table([Funder("F1", "'; DROP TABLE matches", 2)], Provenance("first")))
    with pytest.raises(Exception, match="cast value"):
        database.write("unique_funders", Table([Funder("F1", "One", "many")], Provenance("second")))
    kept = database.table("unique_funders")
    assert (kept.rows, kept.provenance.label) == ([Funder("F1", "'; DROP TABLE matches", 2)], "first")


def test_an_empty_table_reads_back(tmp_path):
    database = Home(tmp_path).database
    database.write("matches", Table([]))
    assert database.read("matches") == []


@pytest.mark.parametrize("part", ["settings", "database"])
def test_a_newer_home_is_refused_untouched(sample, part):
    home = Home(sample.home)
    if part == "settings":
        home.settings_file.write_text('{"format": 99, "years": {"a": "new shape"}}')
    else:
        with home.database.connect(write=True) as connection:
            connection.execute("UPDATE format SET version = 99")

    def contents():
        return {path: path.read_bytes() for path in sample.home.rglob("*") if path.is_file()}

    before = contents()
    assert "upgrade funder41" in sample.fail("run", "--sample")
    assert contents() == before


def test_a_damaged_database_says_what_to_do(sample):
    Home(sample.home).database.path.write_bytes(b"not a database" * 1000)
    with pytest.raises(StorageError, match="delete it"):
        Home.open(sample.home)


@pytest.mark.parametrize(
    ("years", "added", "expected"),
    [("2018-2020", 2021, "2018-2021"), ("2018-2020", 2023, "2018-2020,2023"), ("2020-", 2017, "2017,2020-")],
)
def test_a_year_joins_the_settings(years, added, expected):
    assert Settings(institutions=(Institution("I1"),), years=years).with_years([added]).years == expected


def test_an_open_range_reaches_the_running_year():
    assert parse_years("2020-") == list(range(2020, this_year() + 1))


@pytest.mark.parametrize(
    ("years", "cause"), [("2024-2018", "reversed"), ("last year", "not a range"), ("1900", "within")]
)
def test_bad_years_are_refused(years, cause):
    with pytest.raises(InputError, match=cause):
        parse_years(years)
