import json
from collections import Counter
from xml.etree import ElementTree

import duckdb
import pytest

from funder41_pipeline.awards.records import AWARD_STATUSES
from funder41_pipeline.definitions import defs
from funder41_pipeline_tests.services import INSTITUTION, short

NSF, STFC, HEART = "F4320306076", "F4320334632", "F4320306230"
NIH, SIMONS = "F4320332161", "F4320306164"
ENERGY = "41___UNITED_STATES_DEPARTMENT_OF_ENERGY_(WASHINGTON_D.C.)"


def grants(project):
    return {row["grant_id"]: row for row in project.rows("grants.csv")}


def loaded(project):
    root = ElementTree.parse(project.home / "output/esploro_grants.xml").getroot()
    found = {grant.findtext("grantId"): {field.tag: field.text for field in grant} for grant in root}
    assert len(found) == len(root)
    return found


def relist(services, *listings):
    """Leave one work for each listing: a dict of funders' ids with their strings, or with awards of the sample."""
    address = "https://openalex.org/{}".format
    services.works = [
        services.works[0]
        | {
            "id": address(f"W{number}"),
            "funders": [{"id": address(funder)} for funder in listing],
            "awards": [
                {"funder_id": address(funder)} | (award if isinstance(award, dict) else {"funder_award_id": award})
                for funder, awards in listing.items()
                for award in awards
            ],
        }
        for number, listing in enumerate(listings)
    ]


def as_snapshot(services, folder):
    """The flags that read what the services serve from a snapshot instead."""
    entities = {name: getattr(services, name) for name in ("works", "awards", "institutions")}
    for entity, records in (entities | {"funders": services.funders.values()}).items():
        (folder / entity).mkdir()
        (folder / entity / "part_0.jsonl").write_text("\n".join(map(json.dumps, records)))
    return ["--openalex", folder]


def batches(services):
    """How many awards each request asked for by their addresses."""
    return [path.count("openalex.org%2FG") for path in services.asked("/awards?filter=id")]


def titled(services, string, **fields):
    record = {"id": f"https://openalex.org/G{len(services.awards) + 1000}", "display_name": f"On {string}"} | fields
    services.awards.append(record)
    return {"id": record["id"], "display_name": record["display_name"], "funder_award_id": string}


def test_spellings_make_one_grant_under_its_issuer(sample_run):
    found = grants(sample_run)
    soft = found["2099101"]
    assert (soft["works"], soft["amount"], soft["awarded_to_us"]) == ("5", "480000", "yes")
    assert soft["spellings"] == "#DMR–2099101 | 2099101 | DMR-2099101 | NSF DMR 2099101"
    clock = found["GM999101"]
    assert (clock["amount"], clock["start_date"], clock["end_date"]) == ("310000", "2020-07-01", "2022-06-30")
    assert "GENERAL_MEDICAL" in clock["funder_code"]
    assert found["EY999103"]["funder_code"] == "41___NATIONAL_INSTITUTES_OF_HEALTH_(BETHESDA)"
    assert [found[one]["awarded_to_us"] for one in ("EY999103", "CA999102", "2199103")] == ["no", "no", ""]
    assert all(row["reason"] for row in found.values())


def test_only_an_ok_number_keeps_the_listed_funders_code(sample_run):
    awards, credited = sample_run.rows("awards.csv"), sample_run.rows("work_grants.csv")
    assert {row["status"] for row in awards} == set(AWARD_STATUSES)
    assert {row["matched_funder_code"] for row in awards if row["status"] != "ok"} == {""}
    contract = next(row for row in credited if (row["openalex_id"], row["award_number"][:5]) == (STFC, "DE-AC"))
    assert contract["funder_code"] == ENERGY

    def strings(rows):
        return {(row["work_id"], row["openalex_id"], row["award_number"]) for row in rows}

    assert strings(credited) == strings(row for row in awards if row["status"] != "not_an_award")
    doubtful = strings(row for row in awards if row["status"] == "doubtful")
    assert {row["funder_code"] for row in credited if strings([row]) <= doubtful} == {""}
    works = Counter(pair[1:] for pair in {(row["work_id"], row["funder_code"], row["grant_id"]) for row in credited})
    assert works == {(row["funder_code"], row["grant_id"]): int(row["works"]) for row in sample_run.rows("grants.csv")}


def test_load_grants_chooses_what_esploro_gets_and_is_remembered(sample):
    coded = {grant_id: row for grant_id, row in grants(sample).items() if row["funder_code"]}
    assert loaded(sample).keys() == {grant_id for grant_id, row in coded.items() if row["title"]}
    assert loaded(sample)["DE-SC0099901"]["grantName"] == 'Catalysts at <5 K & "beyond": β-sheets, naïve ]]> models'
    assert [loaded(sample)[one]["status"] for one in ("GM999101", "2099101")] == ["HISTORY", "ACTIVE"]
    assert (
        "In esploro_grants.xml: 3 grants (--load-grants ours)" in sample.succeed("match", "--load-grants", "ours").out
    )
    sample.succeed("run", "--sample")
    assert loaded(sample).keys() == {"2099101", "GM999101", "DE-SC0099901"}
    sample.succeed("run", "--load-grants", "all", "--include-units", "--held", "none")
    assert loaded(sample).keys() == coded.keys() - {"JP21H09991", "2099102", "GM999105"}, "those are seen on assets"
    assert loaded(sample)["1099901"]["grantName"].endswith("1099901")
    assert grants(sample)["CA999102"]["awarded_to_us"] == "yes"
    refused = sample.attempt("match", "--load-grants", "some")
    assert (refused.status, "titled" in refused.err) == (2, True)


def test_a_decision_on_a_funder_holds_for_its_grants(sample):
    assert "20POST39990001" not in loaded(sample)
    sample.succeed("decide", HEART, "41___AMERICAN_HEART_FOUNDATION")
    assert loaded(sample)["20POST39990001"]["funderCode"] == "41___AMERICAN_HEART_FOUNDATION"


def test_the_checks_and_the_report_list_moved_and_doubtful_numbers(sample):
    result = defs.resolve_job_def("apply_decisions").execute_in_process()
    checks = {check.check_name: check for check in result.get_asset_check_evaluations()}
    report = (sample.home / "output/report.html").read_text(encoding="utf-8")
    for status, heading in (("moved", "under the wrong funder"), ("doubtful", "Doubtful grants")):
        numbers = {row["award_number"] for row in sample.rows("awards.csv") if row["status"] == status}
        shown = checks[f"no_{status}_award_numbers"].metadata["rows"].records
        assert {record.data["award_number"] for record in shown} == numbers
        assert all(number in report.partition(heading)[2].partition("</section>")[0] for number in numbers)
    assert "Catalysts at &lt;5 K" in report


def test_records_come_in_batches_and_are_kept_until_old_or_refreshed(project, harvest, services):
    relist(services, {NSF: [titled(services, f"{2000000 + number}") for number in range(150)] + ["1999999"]})
    services.awards.pop()
    services.works.append(services.works[0] | {"id": "https://openalex.org/W9", "publication_year": 2021, "awards": []})
    project.succeed(*harvest)
    assert batches(services) == [50, 50, 50]
    assert len(loaded(project)) == 149
    project.succeed("run", "--years", "2021")
    project.succeed("run", "--years", "2022")
    assert (len(services.asked("/awards?")), len(loaded(project))) == (1 + 3, 149)
    project.succeed("run", "--refresh")
    assert len(services.asked("/awards?")) == 2 * (1 + 3)
    with duckdb.connect(project.home / "store/pipeline.duckdb") as connection:
        connection.execute("UPDATE award_records SET fetched_at = fetched_at - 8 * 24 * 3600")
    project.succeed("run")
    assert batches(services)[6:] == [1]


def test_a_spent_budget_costs_only_the_records_that_are_left(project, harvest, services):
    relist(services, {NSF: [titled(services, f"{2000000 + number}") for number in range(150)]})
    services.budget = 6
    warnings = project.succeed(*harvest, "--years", "2022").err
    assert " 50 of 150 award records could not be fetched" in warnings
    assert "daily budget" in warnings
    assert len(loaded(project)) == 100
    services.budget = 2
    assert "could not be fetched" not in project.succeed("run").err
    assert len(loaded(project)) == 150


def test_kept_records_serve_when_the_awards_fail(project, harvest, services, sample_run):
    project.succeed(*harvest)
    services.down = {"openalex/awards"}
    assert "award records could not be fetched" in project.succeed("run", "--refresh").err
    assert project.results() == sample_run.results()


def test_a_snapshot_without_awards_gives_a_warning(sample, sample_run):
    (part,) = sample.home.glob("sample/openalex/data/jsonl/awards/*/*")
    part.unlink()
    assert "has no awards" in sample.succeed("run", "--refresh").err
    assert sample.results() == sample_run.results()


def test_a_record_needs_a_string_that_holds_its_one_number(project, harvest, services):
    relist(services, {NSF: [titled(services, "PHY-2199103; DMR-2099102"), titled(services, "2099102")]})
    project.succeed(*harvest)
    assert {one: row["title"] for one, row in grants(project).items()} == {"2199103": "", "2099102": "On 2099102"}


def test_works_that_swap_their_numbers_are_told_apart(project, harvest, services):
    relist(services, {NSF: ["DE-SC0099901"], STFC: ["ST/Z999901/1"]}, {STFC: ["DE-SC0099901"], NSF: ["ST/Z999901/1"]})
    project.succeed(*harvest)
    assert [row["grant_id"] for row in project.rows("work_grants.csv")] == [
        *("DE-SC0099901", "ST/Z999901/1"),
        *("ST/Z999901/1", "DE-SC0099901"),
    ]


def test_numbers_of_no_known_format_that_differ_in_punctuation_are_one_grant(project, harvest, services):
    relist(services, {HEART: ["XY987"]}, {HEART: ["No. xy-987"]}, {HEART: ["XY–987"]})
    project.succeed(*harvest)
    assert {grant_id: row["works"] for grant_id, row in grants(project).items()} == {"XY-987": "3"}


def test_awkward_strings_stay_whole_and_are_no_formulas(project, harvest, services):
    strings = ["", '"DMR-2099101",\r\n2099102', "=2099103", "ÿ"]
    relist(services, {NSF: strings})
    project.succeed(*harvest)
    assert [row["award_number"] for row in project.rows("awards.csv")] == [one.replace("=", "'=") for one in strings]


@pytest.mark.parametrize("source", ["api", "snapshot"])
def test_a_faulty_record_gives_what_is_sound(project, harvest, services, tmp_path, source):
    faults = {"start_date": "2021-02-30", "end_date": "2023-01-31T00:00:00", "amount": "lots", "currency": "$"}
    title = "A\x00cut \ud83d title 😀 \\ud800"
    services.awards.clear()
    award = titled(services, "2099101", display_name=title, landing_page_url="https:/example.org/1", **faults)
    relist(services, {NSF: [award]})
    project.succeed(*harvest, *(as_snapshot(services, tmp_path) if source == "snapshot" else []))
    assert loaded(project)["2099101"] == {
        "grantId": "2099101",
        "grantName": "A cut title 😀 \\ud800",
        "funderCode": "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)",
        "endDate": "20230131",
        "grantURL": "https://example.org/1",
        "profileVisibility": "true",
        "status": "HISTORY",
    }


def test_a_merged_funders_awards_keep_their_titles(project, harvest, services):
    services.merged, services.awards = {"F1": NSF}, []
    award = titled(services, "2099101")
    relist(services, {"F1": [award]})
    project.succeed(*harvest)
    assert grants(project)["2099101"]["title"] == "On 2099101"
    assert short(award["id"]) in services.asked("/awards?filter=id")[0]


def own_award(services, number, title, recipient=INSTITUTION, **fields):
    """A record that no work is joined to."""
    address = "https://openalex.org/{}".format
    awarded = [{"id": address(recipient), "lineage": [address(recipient)]}]
    record = {"funder": {"id": address(NSF)}, "funder_award_id": number, "institution_awarded": awarded}
    titled(services, number, display_name=title, **record, **fields)


@pytest.mark.parametrize("source", ["api", "snapshot"])
def test_the_institutions_own_awards_describe_the_numbers_that_works_cite(project, harvest, services, tmp_path, source):
    services.awards.clear()
    own_award(services, "2099101", "é" * 500, end_year=2023)
    own_award(services, "2099102", "Another university's", recipient="I2")
    own_award(services, "2099103", "Cited by nobody")
    relist(services, {NSF: ["DMR-2099101", "2099102"]})
    project.succeed(*harvest, *(as_snapshot(services, tmp_path) if source == "snapshot" else []))
    assert {grant_id: (row["title"], row["awarded_to_us"]) for grant_id, row in grants(project).items()} == {
        "2099101": ("é" * 500, "yes"),
        "2099102": ("", ""),
    }
    assert (loaded(project)["2099101"]["grantName"], loaded(project)["2099101"]["endDate"]) == (
        "é" * 381 + "…",
        "20231231",
    )


@pytest.mark.parametrize("down", ["openalex/works", "openalex/funders"])
def test_a_failed_run_for_another_institution_leaves_whose_grants_they_are(project, harvest, services, down):
    other = "https://openalex.org/I2"
    services.institutions.append({"id": other, "display_name": "Sample College"})
    services.works[0]["authorships"].append({"institutions": [{"id": other, "lineage": [other]}]})
    project.succeed(*harvest)
    before, services.down = project.results(), {down}
    project.fail("run", "--institution", "I2")
    project.succeed("match")
    assert project.results() == before
    assert grants(project)["2099101"]["awarded_to_us"] == "yes"


def test_bare_digits_take_no_title_from_a_funder_that_did_not_issue_them(project, harvest, services):
    services.awards.clear()
    misfiled = [titled(services, number) for number in ("2099101", "DMR-2099102", "DE-SC0099901")]
    relist(services, {SIMONS: misfiled}, {NSF: ["DMR-2099101"]})
    project.succeed(*harvest)
    assert {grant_id: (row["works"], row["title"]) for grant_id, row in grants(project).items()} == {
        "2099101": ("2", ""),
        "2099102": ("1", ""),
        "DE-SC0099901": ("1", "On DE-SC0099901"),
    }


def test_a_record_describes_only_the_grant_that_its_own_number_is(project, harvest, services):
    services.awards.clear()
    relist(services, {NSF: [titled(services, "2099101", funder_award_id="2099102"), "2099102"]})
    project.succeed(*harvest)
    assert {grant_id: row["title"] for grant_id, row in grants(project).items()} == {
        "2099101": "",
        "2099102": "On 2099101",
    }


def test_three_numbers_of_one_shape_are_a_funders_habit(project, harvest, services):
    own, like_nih = ["XA-59871-10", "XB-59872-11", "XC-59873-12"], "BC-59874-10"
    relist(services, {SIMONS: [*own, like_nih], NIH: []}, {HEART: [*own[:2], "BC-59875-10"], NIH: []})
    project.succeed(*harvest)
    assert [grants(project)[number]["state"] for number in (like_nih, "BC-59875-10")] == ["left out", "doubtful"]


def test_resolve_gives_the_code_and_id_that_the_home_has_settled(project, harvest, services):
    relist(services, {NSF: ["DMR-2099101"]}, {NIH: ["P30 CA098723"]}, {SIMONS: []})
    project.succeed(*harvest)
    project.succeed("decide", "--grant", "2099101", "--set", "grant_id=DMR2099101")
    text = "Funded by the Simons Foundation (2099101) and the National Institutes of Health (P30CA09872)."
    awards = json.loads(project.succeed("resolve", "--kind", "funder", text).out)["awards"]
    assert {(award["grant_id"], award["code"]) for award in awards} == {
        (grant_id, row["funder_code"]) for grant_id, row in grants(project).items()
    }


def test_a_shape_that_mostly_fits_another_funder_is_no_habit(project, harvest, services):
    own, nih = ["XA598711", "XB598722", "XC598733"], ["DE098721", "DE098722", "DE098723"]
    relist(services, {SIMONS: own + nih, NIH: []})
    project.succeed(*harvest)
    assert {grants(project)[number]["state"] for number in nih} == {"doubtful"}


def test_a_record_that_openalex_no_longer_sends_keeps_its_title(project, harvest, services):
    relist(services, {NSF: [titled(services, "2099109")]})
    project.succeed(*harvest)
    services.awards.pop()
    project.succeed("run", "--refresh")
    assert grants(project)["2099109"]["title"] == "On 2099109"


def test_the_awards_of_units_are_fetched_once_units_count(project, harvest, services):
    own_award(services, "2099109", "A unit's", recipient="I2")
    services.awards[-1]["institution_awarded"][0]["lineage"].append(f"https://openalex.org/{INSTITUTION}")
    relist(services, {NSF: ["2099109"]})
    project.succeed(*harvest)
    assert grants(project)["2099109"]["title"] == ""
    project.succeed("run", "--include-units")
    assert (grants(project)["2099109"]["title"], grants(project)["2099109"]["awarded_to_us"]) == ("A unit's", "yes")
