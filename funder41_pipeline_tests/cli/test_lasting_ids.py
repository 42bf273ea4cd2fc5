from funder41_pipeline_tests.cli.test_grant_decisions import NSF_CODE, rebuild
from funder41_pipeline_tests.cli.test_grants import NIH, NSF, grants, loaded, relist, titled

COMMISSION, COUNCIL, BURROUGHS = "F4320335254", "F4320334678", "F4320306133"


def pairs(project):
    return {(grant_id, fields["funderCode"][:22]) for grant_id, fields in loaded(project).items()}


def test_ids_outlast_later_years_and_the_database(project, harvest, services):
    earlier = [{COMMISSION: ["899901"]}, {BURROUGHS: ["XY987"]}, {NIH: ["GM19872"]}]
    later = [{COUNCIL: ["899901"]}, {BURROUGHS: ["XY-987"]}, {BURROUGHS: ["xy-987"]}, {NIH: ["GM198723"]}]
    relist(services, *earlier, *later)
    services.awards.clear()
    for at, work in enumerate(services.works):
        work["publication_year"] = 2021 if at < len(earlier) else 2022
    project.succeed(*harvest, "--years", "2021", "--load-grants", "all")
    first = pairs(project)
    assert {grant_id for grant_id, _ in first} == {"899901", "XY987", "GM019872"}
    assert "is now" not in project.succeed("run", "--years", "2021-2022").out
    assert pairs(project) == first | {("GM198723", "41___NATIONAL_INSTITUT")}
    assert "GM198723" in grants(project)["GM019872"]["look"]
    results = project.results()
    project.succeed("run", "--years", "2022")
    assert pairs(project) >= {("899901", "41___EUROPEAN_COMMISSI"), ("XY987", "BWF")}
    project.succeed("run", "--years", "2021-2022")
    assert ("is now" in rebuild(project).out, project.results()) == (False, results)

    (project.home / "handed_out.csv").write_text("grant_id,funder_code\n")
    project.succeed("match")
    assert pairs(project).isdisjoint(first)


def test_a_changed_registry_and_a_decision_on_a_funder_are_told_old_and_new(sample):
    sample.edit_registry(NSF_CODE, "41___NSF")
    told = sample.succeed("match").out
    assert "handed out for Esploro: 2 grants" in told
    assert f"2099101 under {NSF_CODE} is now 2099101 under 41___NSF" in told
    assert "2099101 under 41___NSF is now 2099101 under no code" in sample.succeed("decide", NSF, "none").out


def test_a_cut_number_joins_the_whole_and_brings_no_record(project, harvest, services):
    cut = [titled(services, "P30CA09872", funder_award_id="P30CA009872"), titled(services, "R01GM19872")]
    relist(services, {NIH: cut}, {NIH: ["P30 CA098723", "GM198723"]})
    project.succeed(*harvest)
    assert {grant_id: (row["works"], row["title"]) for grant_id, row in grants(project).items()} == {
        "CA098723": ("2", ""),
        "GM198723": ("2", ""),
    }
