import pytest

from funder41_pipeline.awards.records import GrantDecision
from funder41_pipeline.decisions.grant_values import checked
from funder41_pipeline.errors import InputError


@pytest.mark.parametrize(
    ("field", "typed", "standard"),
    [
        *(("amount", typed, "1250.50") for typed in ("1250.5", "1,250.50", "1250,50", "1.250,50", "1\xa0250,5")),
        *(("amount", typed, "1250000") for typed in ("1,250,000", "1.250.000", "1250000.00")),
        *(("end_date", typed, "2031-06-30") for typed in ("20310630", "6/30/2031", "30/06/2031", "30 Jun 2031")),
        ("end_date", "01.02.2031", "2031-02-01"),
        ("end_date", "2/2/2031", "2031-02-02"),
        ("drop", "No", ""),
        ("awarded_to_us", "TRUE", "yes"),
        ("title", " Two\r\nlines ", "Two lines"),
    ],
)
def test_a_value_is_read_as_people_and_spreadsheets_write_it(field, typed, standard):
    assert getattr(checked(GrantDecision("1", **{field: typed})), field) == standard


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"start_date": "01/02/2024"}, "2024-01-02 or 2024-02-01"),
        ({"start_date": "2024-02-30"}, "not a date"),
        ({"start_date": "45473"}, "not a date"),
        ({"end_date": "3923-06-30"}, "from 1900 to 2100"),
        ({"start_date": "2024-06-30", "end_date": "2023-06-30"}, "before it starts"),
        *(({"amount": typed}, "not an amount") for typed in ("1.250", "0", "-5", "nan", "1.23457E+11", "12,34,56")),
        ({"currency": "dollars"}, "not the code of a currency"),
        ({"url": "example.org"}, "not an address"),
        ({"awarded_to_us": "maybe"}, "neither yes nor no"),
        ({"new_grant_id": "--"}, "cannot be a grant's id"),
    ],
)
def test_a_value_that_is_unclear_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        checked(GrantDecision("1", **fields))
