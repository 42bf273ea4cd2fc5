from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster import partition_loading_context

from funder41_pipeline.definitions import defs
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.rules import Body, Rule
from funder41_pipeline.pipeline.automation import rematch_on_change, yearly_backfill
from funder41_pipeline.pipeline.works.years import YEARS, list_years
from funder41_pipeline.queries.rule_gaps import rules_without_rows
from funder41_pipeline.records import Funder
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.funders.world import build_index


def test_the_definitions_load_with_the_promised_assets():
    dg.Definitions.validate_loadable(defs)
    assert {key.to_user_string() for key in defs.resolve_all_asset_keys()} >= {
        *("raw_works", "unique_funders", "funder_metadata", "ror_enrichment", "parent_enrichment", "matches"),
        *("registry", "ror_organizations", "crossref_funders", "funded_works", "award_records", "grants", "exports"),
        *("reference_index", "index", "rules", "decisions", "grant_decisions", "held_grants"),
        *("esploro_assets", "links"),
    }


def test_command_line_runs_are_in_the_instance_with_counts_and_previews(sample):
    with dg.DagsterInstance.from_config(str(sample.home / "dagster")) as instance:
        assert [(run.job_name, run.is_success) for run in instance.get_runs()] == [("pipeline", True)]
        assert instance.get_materialized_partitions(dg.AssetKey("raw_works")) == {"2021", "2022", "2023", "2024"}
        assert instance.get_dynamic_partitions("years") == ["2021", "2022", "2023", "2024"]
        metadata = instance.get_latest_materialization_event(dg.AssetKey("matches")).asset_materialization.metadata
        assert (metadata["dagster/row_count"].value, len(metadata["preview"].records)) == (40, 10)
        tags = instance.get_latest_materialization_event(dg.AssetKey("grants")).asset_materialization.tags
        assert tags["dagster/data_version"] == Home(sample.home).database.table("grants").provenance.fingerprint
        assert not instance.telemetry_enabled


def test_a_decision_leaves_no_run_history(sample):
    sample.succeed("decide", "--grant", "2099101", "--drop")
    with dg.DagsterInstance.from_config(str(sample.home / "dagster")) as instance:
        assert instance.get_runs_count() == 1


def test_a_run_of_some_assets_brings_what_they_rest_on_up_to_date(sample):
    (sample.home / "decisions.csv").write_text("openalex_id,code\nF4320306076,none")
    some = [dg.AssetKey("matches"), dg.AssetKey("exports")]
    assert defs.resolve_job_def("rematch").execute_in_process(asset_selection=some).success
    assert {row["state"] for row in sample.rows("grants.csv") if row["grant_id"] == "2099101"} == {"no code"}


def test_a_materialized_year_joins_the_settings_and_checks_show_their_rows(project, harvest, services):
    services.multiply_works(3)
    project.succeed(*harvest, "--years", "2022")
    services.works = [work for work in services.works if work["publication_year"] != 2023 or work["id"].endswith("000")]
    result = defs.resolve_job_def("pipeline").execute_in_process(partition_key="2023")
    assert project.settings()["years"] == "2022-2023"
    assert {row["year"] for row in project.rows("awards.csv")} == {"2022", "2023"}
    failed = {
        check.check_name: check.metadata["rows"].records
        for check in result.get_asset_check_evaluations()
        if not check.passed
    }
    assert [record.data["year"] for record in failed["no_year_fell_sharply"]] == ["2023"]
    assert "rule_bodies_have_rows" not in failed
    assert "not_found" in [record.data["matched_funder_code"] for record in failed["no_unmatched_funders"]]


def test_a_range_takes_the_listed_years_or_else_the_calendars():
    with dg.DagsterInstance.ephemeral() as instance, partition_loading_context(dynamic_partitions_store=instance):
        list_years(instance, [2024, 2020])
        list_years(instance, [2018])
        assert YEARS.get_partition_keys_in_range(dg.PartitionKeyRange("2018", "2024")) == ["2018", "2020", "2024"]
        assert YEARS.get_partition_keys_in_range(dg.PartitionKeyRange("1950", "1952")) == ["1950", "1951", "1952"]
        with pytest.raises(InputError, match="not a year from 1950"):
            YEARS.get_partition_keys_in_range(dg.PartitionKeyRange("1949", "2018"))


def test_only_rules_that_a_funder_needs_and_the_users_own_lack_rows():
    own = Rule("mine", phrases=("my programme",), body=Body(names=("Nobody",)))
    matcher = Matcher(build_index(), [*read_rules(), own])
    funder = Funder("F1", "Multidisciplinary University Research Initiative", country="US")
    found = rules_without_rows(matcher, [funder], [matcher.match(funder)])
    assert [(row["rule"], row["funders"]) for row in found] == [("us-muri", funder.name), ("mine", "")]


def test_the_schedule_asks_for_the_year_just_ended_and_the_running_one(sample):
    request = yearly_backfill(dg.build_schedule_context(scheduled_execution_time=datetime(2026, 1, 15, tzinfo=UTC)))
    assert sorted(request.tags.values()) == ["2025", "2026"]


def test_automation_waits_for_settings():
    assert isinstance(rematch_on_change(dg.build_sensor_context()), dg.SkipReason)
    assert isinstance(yearly_backfill(dg.build_schedule_context()), dg.SkipReason)


@pytest.fixture
def ticks(sample):
    """Whether each of the next few ticks of the sensor asks for a run."""
    context = dg.build_sensor_context()
    return lambda count: [isinstance(rematch_on_change(context), dg.RunRequest) for _ in range(count)]


def test_the_sensor_fires_once_the_content_has_changed_and_held_still(sample, ticks):
    sample.registry.touch()
    assert ticks(2) == [False, False]
    sample.edit_registry("KSP", "half")
    assert ticks(1) == [False]
    sample.edit_registry("half", "whole")
    assert ticks(3) == [False, True, False]
    assert defs.resolve_job_def("rematch").execute_in_process().success
    sample.edit_registry("whole", "KSP")
    assert ticks(3) == [False, True, False]


@pytest.mark.parametrize(("name", "text"), [("rules.toml", "# mine"), ("decisions.csv", "openalex_id,code\nF1,none")])
def test_the_sensor_watches_the_users_own_files(sample, ticks, name, text):
    (sample.home / name).write_text(text)
    assert ticks(2) == [False, True]
