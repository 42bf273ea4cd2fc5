"""The audit, the status and the reports."""

import json

from funder41_pipeline_tests.esploro_server import NIGMS, NSF, asset_of

NIH = "National Institutes of Health (United States, Bethesda) - NIH"


def findings(project):
    return {(row["kind"], row["grant_id"]): row for row in project.rows("audit.csv")}


def test_each_kind_is_found_and_goes_when_it_is_mended_or_dismissed(ready, esploro, tmp_path):
    ready.succeed("link", "--apply")
    assert not findings(ready)
    esploro.grants += [("5R01GM999101-02", NIH), ("777777", ""), ("0999100", NSF)]
    esploro.links[asset_of(1)] += [("2099101", NSF), ("0999100", NSF)]
    (sheet := tmp_path / "sheet.csv").write_text(
        "grant_id,funder,drop,title,start_date\nDE-SC0099901,,yes,,\n2199103,,,Renamed,\nCA999102,,,,2025-01-01\n"
    )
    ready.succeed("decide", "--file", sheet)
    ready.succeed("run", "--held", esploro.export(tmp_path / "held.csv"))
    found = findings(ready)
    assert found.keys() == {
        *(("twin grants", "GM999101"), ("no funder", "777777"), ("double link", "2099101")),
        *(("unsupported link", "0999100"), ("withdrawn link", "DE-SC0099901")),
        *(("out of time", "CA999102"), ("changed grant", "2199103")),
    }
    assert found["twin grants", "GM999101"]["action"].startswith(f"Keep GM999101 under {NIGMS}.")
    assert asset_of(1) in found["twin grants", "GM999101"]["detail"]

    ready.succeed("decide", "--dismiss", found["out of time", "CA999102"]["finding"], "--note", "renewed")
    esploro.links[asset_of(1)].pop()
    ready.succeed("link")
    assert ("unsupported link", "0999100") not in findings(ready)
    assert found["out of time", "CA999102"]["finding"] not in {row["finding"] for row in ready.rows("audit.csv")}
    ready.succeed("decide", "--grant", "CA999102", "--set", "start_date=2025-02-02")
    assert ("out of time", "CA999102") in findings(ready)


def test_status_serves_a_scheduled_task(sample):
    sample.succeed("decide", "--grant", "2099101", "--drop")
    sample.succeed("run")
    outcome = sample.attempt("status", "--json", "--check")
    now = json.loads(outcome.out)
    assert (outcome.status, now["last_run_finished"], now["new"]["grants_to_load"]) == (3, True, -1)
    shown = sum(row["state"] in ("complete", "in part") for row in sample.rows("articles.csv"))
    assert (now["articles_with_grant"], now["findings"]) == (shown, len(sample.rows("audit.csv")))
    assert "New since the run before:" in sample.succeed("status").out


def test_a_funders_works_have_its_units_each_once(sample_run):
    rows = [
        row for row in sample_run.rows("funders_by_year.csv") if "National Institutes of Health" in row["funder_name"]
    ]
    units = ("NATIONAL_INSTITUTES_OF_HEALTH", "GENERAL_MEDICAL", "NATIONAL_CANCER")
    cited = {
        row["doi"]
        for row in sample_run.rows("links.csv")
        if row["state"] != "removed" and any(unit in row["funder_code"] for unit in units)
    }
    own, whole = (sum(int(row[name]) for row in rows) for name in ("works", "works_with_units"))
    each = sum(
        int(row["works"])
        for row in sample_run.rows("funders_by_year.csv")
        if any(u in row["funder_code"] for u in units)
    )
    assert own < whole == len(cited) <= each
    lacking = {row["doi"].partition(".org/")[2] for row in sample_run.rows("links.csv") if row["state"] == "no asset"}
    assert lacking - {""} <= {row["doi"] for row in sample_run.rows("missing_works.csv")}
