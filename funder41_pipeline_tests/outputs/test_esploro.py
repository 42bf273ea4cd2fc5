from datetime import date
from xml.etree import ElementTree

from hypothesis import example, given
from hypothesis import strategies as st

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.esploro.loaders import write_grants


def written(folder, grant):
    write_grants(folder / "grants.xml", [grant], date(2024, 6, 1))
    return [(field.tag, field.text) for field in ElementTree.parse(folder / "grants.xml").find("grant")]


def test_a_grant_has_its_elements_in_esploros_order(tmp_path):
    grant = Grant("07", "A&B", "Fund", 1, "Title", 1e9 + 0.6, "USD", "2020-01-02", "2024-05-31", "https://a.org/?b&c")
    assert written(tmp_path, grant) == [
        *(("grantId", "07"), ("grantName", "Title"), ("funderCode", "A&B")),
        *(("currencyOfAmount", "researchgrant.currency.usd"), ("amount", "1000000001")),
        *(("startDate", "20200102"), ("endDate", "20240531"), ("grantURL", "https://a.org/?b&c")),
        *(("profileVisibility", "true"), ("status", "HISTORY")),
    ]


def test_what_is_unknown_is_left_out(tmp_path):
    assert dict(written(tmp_path, Grant("07", "A", "Fund", 1, amount=5))) == {
        "grantId": "07",
        "grantName": "Fund 07",
        "funderCode": "A",
        "profileVisibility": "false",
        "status": "HISTORY",
    }


def test_half_a_unit_is_rounded_up_and_only_dates_make_an_untitled_grant_active(tmp_path):
    grant = Grant("07", "A", "Fund (France, Paris) - FF", 1, amount=1250.5, currency="EUR", end_date="2024-06-01")
    fields = dict(written(tmp_path, grant))
    assert (fields["amount"], fields["grantName"], fields["status"]) == ("1251", "FF 07", "ACTIVE")


@given(text=st.text(st.characters(exclude_categories=())))
@example(text="\x00\x0b\ud800\uffff]]><&")
def test_any_text_gives_well_formed_xml(tmp_path_factory, text):
    fields = dict(written(tmp_path_factory.getbasetemp(), Grant(f"1{text}", f"A{text}", "", 1, f"<{text}>")))
    assert fields["grantName"][0] + fields["grantName"][-1] == "<>"
