import duckdb
import pytest

from funder41_pipeline.pipeline.references import downloads as references
from funder41_pipeline.queries.funder_summary import TAGS
from funder41_pipeline_tests.services import INSTITUTION, SAMPLE, short

NSF, NIH = "F4320306076", "F4320332161"
OFFLINE = [
    "--openalex",
    SAMPLE / "openalex",
    "--ror-dump",
    SAMPLE / "ror.json",
    "--ror-api",
    "none",
    "--crossref",
    "none",
]


def test_the_sample_shows_every_tag_in_files_of_the_promised_shape(sample_run):
    assert {row["matched_object"] for row in sample_run.rows("final_match_output.csv")} == set(TAGS)
    headers = {name: content.partition(b"\n")[0].decode() for name, content in sample_run.results().items()}
    mapping = "unique_funder,matched_funder,matched_funder_code,matched_object"
    assert headers == {
        "sorted_funder_data.csv": "funder_name,count,openalex_id",
        "final_match_output.csv": mapping,
        "confident_matches.csv": mapping,
        "matches.csv": f"{mapping},openalex_id,works,country,ror_id,score,method,reason,"
        "runner_up,runner_up_code,runner_up_score,matched_ror_id,likelihood,advice",
        "awards.csv": "work_id,doi,year,award_number,funder_name,openalex_id,matched_funder_code,status",
        "grants.csv": "grant_id,funder_code,funder_name,works,title,amount,currency,start_date,end_date,url,"
        "awarded_to_us,reason,spellings,state,look,investigators,described_by",
        "work_grants.csv": "work_id,doi,year,grant_id,funder_code,funder_name,award_number,openalex_id",
        "esploro_grants.xml": '<?xml version="1.0" encoding="UTF-8"?>',
        "normalized_registry.csv": "code,registry_name,name,country,city,acronym,ror_id",
    }


def test_only_confident_codes_reach_the_files_that_are_imported(sample_run):
    doubtful = {
        row["unique_funder"] for row in sample_run.rows("matches.csv") if row["matched_object"] in list(TAGS)[4:]
    }
    assert "American Heart Association" in doubtful
    assert not doubtful & {row["unique_funder"] for row in sample_run.rows("confident_matches.csv")}
    assert {row["matched_funder_code"] for row in sample_run.rows("awards.csv") if row["funder_name"] in doubtful} == {
        ""
    }


def test_the_api_and_the_snapshot_give_the_same_files(project, harvest, services, sample_run):
    project.succeed(*harvest)
    assert project.results() == sample_run.results()
    works = sum(any(short(funder["id"]) == NSF for funder in work["funders"]) for work in services.works)
    assert project.rows("sorted_funder_data.csv")[0] == {
        "funder_name": "National Science Foundation",
        "count": str(works),
        "openalex_id": NSF,
    }


def test_a_bare_rerun_reuses_years_and_downloads_until_asked_to_refresh(project, harvest, services):
    project.succeed(*harvest)
    services.requests.clear()
    messages = project.succeed("run").err
    assert "Reusing the works of 2021-2024" in messages
    assert not any(step in messages for step in ("Reading", "Indexing", "Linking", "Downloading"))
    assert (len(services.asked("/works")), len(services.asked("/crossref")), len(services.asked("/zenodo"))) == (
        0,
        1,
        1,
    )
    services.publish_dump(services.ror[1:])
    assert "Reading ROR's dump" in project.succeed("run", "--refresh").err
    assert len(services.asked("cursor=")) == 4


def test_a_year_older_than_a_week_is_fetched_again(project, harvest, services):
    project.succeed(*harvest, "--years", "2022")
    with duckdb.connect(project.home / "store/pipeline.duckdb") as connection:
        connection.execute("UPDATE provenance SET details = json_merge_patch(details, '{\"stored_at\": 1e9}')")
    project.succeed("run")
    assert len(services.asked("cursor=")) == 2


def test_changing_years_or_institutions_leaves_no_old_works(project, harvest, services):
    other = "https://openalex.org/I2"
    services.institutions.append({"id": other, "display_name": "Sample College", "ror": "https://ror.org/0abcdef12"})
    shared_work = next(work for work in services.works if work["publication_year"] == 2024 and work["awards"])
    shared_work["authorships"].append({"institutions": [{"id": other, "lineage": [other]}]})
    project.succeed(*harvest, "--institution", "Sample College")
    assert sum(int(row["count"]) for row in project.rows("sorted_funder_data.csv")) == sum(
        len(work["funders"]) for work in services.works
    )
    project.succeed("run", "--years", "2021,2024")
    assert {row["year"] for row in project.rows("awards.csv")} == {"2021", "2024"}
    with duckdb.connect(project.home / "funder41.duckdb", read_only=True) as published:
        assert published.execute("SELECT DISTINCT year FROM raw_works ORDER BY 1").fetchall() == [(2021,), (2024,)]
    assert "Reusing the works of 2022" in project.succeed("run", "--years", "2022").err
    project.succeed("run", "--years", "2024")
    project.succeed("run", "--institution", "https://ror.org/0abcdef12")
    assert {row["work_id"] for row in project.rows("awards.csv")} == {short(shared_work["id"])}


def test_a_run_that_finds_no_works_keeps_the_last_results_and_settings(sample):
    before = sample.results(), sample.settings()
    assert "no funded works of Sample University (I0000000001) in 2002" in sample.fail("run", "--years", "2002")
    assert (sample.results(), sample.settings()) == before
    sample.succeed("match")
    assert sample.results() == before[0]


def test_units_are_counted_on_request(project, harvest, services):
    lineage = ["https://openalex.org/I2", f"https://openalex.org/{INSTITUTION}"]
    for work in services.works:
        work["authorships"] = [{"institutions": [{"id": lineage[0], "lineage": lineage}]}]
    assert "try --include-units" in project.fail(*harvest)
    assert "40 funders" in project.succeed(*harvest, "--include-units").out


def test_a_merged_id_is_counted_with_its_survivor(project, harvest, services):
    services.merged = {NIH: NSF}
    project.succeed(*harvest)
    either = sum(any(short(funder["id"]) in (NSF, NIH) for funder in work["funders"]) for work in services.works)
    counts = {row["openalex_id"]: int(row["count"]) for row in project.rows("sorted_funder_data.csv")}
    assert (counts[NSF], NIH in counts) == (either, False)
    assert len([row for row in project.rows("awards.csv") if row["openalex_id"] == NSF]) == sum(
        short(award["funder_id"]) in (NSF, NIH) for work in services.works for award in work["awards"]
    )


def test_a_list_keeps_a_row_for_each_id_and_shared_names_are_held_back(project, services, tmp_path):
    services.merged = {"F1": NSF}
    lines = [f"Science Fund,9,{NSF}", "Old NSF,8,F1", "Harvard University,7,F2", f"science fund,6,{NIH}", "=1+1,5,F3"]
    (tmp_path / "list.csv").write_text("\n".join(["funder_name,count,openalex_id", *lines]))
    summary = project.succeed(
        "run", "--funders", tmp_path / "list.csv", "--registry", SAMPLE / "registry.csv", *services.flags
    ).out
    assert [row["funder_name"] for row in project.rows("sorted_funder_data.csv")][-1] == "'=1+1"
    assert {row["unique_funder"]: row["matched_funder_code"] for row in project.rows("confident_matches.csv")} == {
        "Old NSF": "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)",
        "Harvard University": "41___HARVARD_UNIVERSITY_(CAMBRIDGE)",
    }
    assert "Left out of confident_matches.csv" in summary
    assert not services.asked("/works")


def test_without_a_dump_the_api_serves_records_and_ancestors(project, harvest):
    assert "by name alone" in project.succeed(*harvest, "--ror-dump", "none", "--crossref", "none").out
    assert project.match("Division of Materials Research")["matched_funder_code"].endswith("FOUNDATION_(ALEXANDRIA)")
    assert project.match("Narodowe Centrum Nauki")["matched_object"] == "child/Exact"


def test_the_api_serves_only_what_the_dump_lacks(project, harvest, services):
    services.publish_dump([record for record in services.ror if not record["id"].endswith("029b7h395")])
    project.succeed(*harvest, "--crossref", "none")
    assert project.match("Division of Materials Research")["matched_object"] == "parent/Exact"
    assert len(services.asked("/ror/")) == 1


def test_match_takes_a_new_registry_without_redoing_ror(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(references, "refresh", None)
    (tmp_path / "local.csv").write_text("Code,Name\nLT,Leverhulme Trust\n@odd,-Odd\n")
    assert (
        "Indexing"
        not in sample.succeed("match", "--registry", sample.registry, "--registry", tmp_path / "local.csv").err
    )
    assert sample.match("Leverhulme Trust")["matched_funder_code"] == "LT"
    assert {"'-Odd"} == {row["name"] for row in sample.rows("normalized_registry.csv") if "Odd" in row["name"]}
    assert len(sample.settings()["registry"]) == 2


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["run"], "--institution or --funders"),
        (["run", "--institution", INSTITUTION], "give --registry"),
        (["run", "--institution", INSTITUTION, "--registry", "absent.csv"], "absent.csv does not exist"),
        (["run", "--institution", "I9", "--registry", SAMPLE / "registry.csv"], "no institution “I9”"),
        (
            [
                "run",
                "--institution",
                INSTITUTION,
                "--registry",
                SAMPLE / "registry.csv",
                "--crossref",
                SAMPLE / "ror.json",
            ],
            "RDF",
        ),
    ],
)
def test_a_mistake_gets_one_sentence_and_is_not_remembered(project, arguments, advice):
    message = project.fail(arguments[0], *OFFLINE, *arguments[1:])
    assert advice in message
    assert message.count("\n") == 1
    assert not (project.home / "settings.json").exists()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["run", "--years", "abc"], "not a range of years"),
        (["run", "--years", "2024-2018"], "write --years 2018-2024"),
        (["run", "--years", "1066"], "not within 1950"),
        (["run", "--institution", " "], "empty"),
        (["run", "--ror-api", "ror.json"], "an address or none"),
        (["run", "--openalex", "http://"], "not a valid address"),
        (["run", "--crossref", "htp://127.0.0.1/registry.rdf"], "must start with http"),
        (["match", "--registry", ""], "empty"),
        (["explain", "NSF", "--country", "XX"], "“XX” is not a known country"),
    ],
)
def test_a_malformed_value_is_a_mistake_of_usage(project, arguments, advice):
    outcome = project.attempt(*arguments)
    assert (outcome.status, advice in outcome.err, project.home.exists()) == (2, True, False), outcome.err


def test_an_ambiguous_name_lists_the_choices(project, harvest, services):
    services.institutions.append(
        {"id": "https://openalex.org/I2", "display_name": "Sample College", "country_code": "GB"}
    )
    assert "I2  Sample College (GB)" in project.fail(*harvest, "--institution", "Sample")


def test_the_sample_and_real_data_never_mix(sample, harvest):
    (sample.home / "decisions.csv").write_text(f"openalex_id,code\n{NSF},none\n")
    sample.succeed(*harvest, "--years", "2022")
    assert sample.match("National Science Foundation")["matched_object"] == "child/Exact"
    assert {row["change"] for row in sample.rows("changes.csv")} == {"new"}
    assert "holds real data" in sample.fail("run", "--sample")


@pytest.mark.parametrize("asked", ["f4320306230", "american heart association", "AHA", "https://ror.org/013kjyp64"])
def test_explain_shows_the_verdict_and_the_losers(sample, asked):
    text = sample.succeed("explain", asked).out
    assert "child/HighestScore, not confident" in text
    assert "its name has “bar” in place of “heart”." in text
    assert "Lost because" in text


def test_explain_takes_any_name(sample):
    assert (
        "41___MINISTRY_OF_HEALTH_(WELLINGTON)\n  Why"
        in sample.succeed("explain", "Ministry of Health", "--country", "nz").out
    )


def test_the_registrys_file_is_written_again_only_if_it_or_the_registry_has_changed(sample):
    path = sample.home / "output/normalized_registry.csv"
    sample.succeed("match")
    content, written_at = path.read_bytes(), path.stat().st_mtime_ns
    sample.succeed("match")
    assert path.stat().st_mtime_ns == written_at
    path.write_text("edited")
    sample.succeed("match")
    assert path.read_bytes() == content
    sample.edit_registry("Burroughs Wellcome Fund", "Burroughs Fund")
    sample.succeed("match")
    assert b"Burroughs Fund" in path.read_bytes()
