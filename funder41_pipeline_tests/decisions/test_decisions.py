import io

import pytest

from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.funders import decided
from funder41_pipeline.records import Decision
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.funders.world import build_index, code_of, match, record, row_of

HEART, NSF, SEARLE = "F4320306230", "F4320306076", "F4320314849"
HARVARD = "41___HARVARD_UNIVERSITY_(CAMBRIDGE)"


def verdict(project, name):
    row = project.match(name)
    return row["matched_object"], row["matched_funder_code"], row["method"]


def test_decisions_win_outlive_the_database_and_can_be_taken_back(sample, sample_run):
    changes = sample.rows("changes.csv")
    sample.succeed("decide", HEART.lower(), "KSP", "--note", "=asked them")
    assert "To review: 3 rows" in sample.succeed("match").out
    sample.succeed("decide", NSF, "none")
    assert sample.rows("changes.csv") == changes
    Home(sample.home).database.path.unlink()
    sample.succeed("run")
    assert verdict(sample, "American Heart Association") == ("child/Exact", "KSP", "decision")
    assert sample.match("American Heart Association")["reason"].endswith("Note: =asked them")
    assert verdict(sample, "National Science Foundation") == ("child/not_found", "not_found", "decision")
    for funder in (HEART, NSF):
        sample.succeed("decide", funder, "--undo")
    assert sample.results() == sample_run.results()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([HEART, "41___HARVARD_UNIVERSITY"], f"nearest are:\n  {HARVARD}"),
        ([HEART, "ksp"], "no code “ksp”"),
        (["F1", "none"], "no funder with the id"),
        ([HEART, "--undo"], "no decision"),
        ([HEART], "with a code or none"),
    ],
)
def test_a_wrong_decision_is_refused(sample, arguments, message):
    assert message in sample.fail("decide", *arguments)
    assert not (sample.home / "decisions.csv").exists()


def test_a_decision_follows_its_organization_or_returns_to_the_queue(sample):
    sample.succeed("decide", HEART, HARVARD)
    sample.succeed("decide", SEARLE, "KSP")
    sample.edit_registry(HARVARD, "41___HARVARD_(BOSTON)")
    sample.edit_registry("KSP,Kinship Scholars Program\n", "")
    assert "Back in the queue" in sample.succeed("match").out
    assert verdict(sample, "American Heart Association") == ("child/Exact", "41___HARVARD_(BOSTON)", "decision")
    assert verdict(sample, "Searle Scholars Program") == ("child/not_found", "not_found", "decision lost")


def test_a_decision_follows_a_merged_id_that_no_work_carries_any_more(project, harvest, services):
    services.merged = {"F77": HEART}
    project.home.mkdir()
    (project.home / "decisions.csv").write_text("openalex_id,code\nF77,KSP\n")
    project.succeed(*harvest)
    assert verdict(project, "American Heart Association") == ("child/Exact", "KSP", "decision")


def test_a_file_edited_by_hand_keeps_its_columns_and_is_never_half_read(sample):
    file = sample.home / "decisions.csv"
    file.write_text(f"Code;OpenAlex ID;Asked by\nKSP;{SEARLE};grants office\n")
    sample.succeed("decide", HEART, "none")
    assert "grants office" in file.read_text()
    file.write_text(f"{file.read_text()}oops,,KSP\n")
    before = file.read_text()
    assert "Line 4 of" in sample.fail("decide", NSF, "none")
    assert file.read_text() == before


def test_an_import_records_what_it_can_place_and_reports_the_rest(sample, tmp_path):
    rows = [f"{HEART},,none", ",searle scholars program,KSP", "F1,,KSP", f"{NSF},,nonsense"]
    (tmp_path / "d.csv").write_text("\n".join(["openalex_id,funder_name,code", *rows]))
    outcome = sample.succeed("decide", "--file", tmp_path / "d.csv")
    assert "Decisions recorded: 2. Rows not placed: 2." in outcome.out
    assert all(f"d.csv, line {line}" in outcome.err for line in (4, 5))
    assert verdict(sample, "Searle Scholars Program")[1] == "KSP"


@pytest.mark.parametrize(("answers", "recorded"), [("n\ny\n", ["Searle Scholars Program"]), ("", [])])
def test_an_old_mapping_is_recorded_only_where_confirmed(sample, tmp_path, monkeypatch, answers, recorded):
    rows = [f"National Science Foundation,{HARVARD}", "Burroughs Wellcome Fund,BWF", "Searle Scholars Program,KSP"]
    (tmp_path / "old.csv").write_text("\n".join(["unique_funder,matched_funder_code", *rows]))
    monkeypatch.setattr("sys.stdin", io.StringIO(answers))
    shown = sample.succeed("decide", "--file", tmp_path / "old.csv").out
    assert ("National Science Foundation" in shown, "Searle" in shown, "Burroughs" in shown) == (True, True, False)
    assert [row["unique_funder"] for row in sample.rows("matches.csv") if row["method"] == "decision"] == recorded


KECK, OTHER = record("Keck Trust", city="Boston"), record("Oakhurst Fund", city="Leeds")


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        *((word, ("child/not_found", "not_found", "decision")) for word in ("None", "not_found", "No row", "n/a", "-")),
        (code_of(OTHER), ("child/Exact", code_of(OTHER), "decision")),
        (code_of(KECK)[:-1], ("child/HighestScore", code_of(KECK), "decision lost")),
    ],
)
def test_an_edited_code_wins_over_the_columns_beside_it(tmp_path, code, expected):
    home, index = Home(tmp_path), build_index([KECK, OTHER])
    (tmp_path / "decisions.csv").write_text(
        f'openalex_id,code,registry_name,ror_id\nF1,{code},"{row_of(KECK)[1]}",{KECK.id}\n'
    )
    found = decided.apply(read_decisions(home)["F1"], match(index, "Keck Trust"), index)
    assert (found.matched_object, found.matched_funder_code, found.method) == expected
    assert found.reason.startswith("Line 2 of decisions.csv") == (found.method == "decision lost")


def test_a_decision_from_before_this_home_is_followed_if_its_code_spells_its_row():
    index = build_index([KECK])
    moved = Decision(
        "F1", "", "41___KECK_TRUST_(SALEM)", registry_name="Keck Trust (United States, Salem)", ror_id=KECK.id
    )
    assert decided.follow(moved, index).code == code_of(KECK)


def test_a_local_code_that_reads_like_none_is_still_a_code():
    index = build_index(other_rows=[("NA", "Nursing Alliance")])
    chosen = Decision("F1", "", "NA", registry_name="Nursing Alliance")
    assert decided.apply(chosen, match(index, "Keck Trust"), index).matched_funder_code == "NA"


def test_an_import_names_what_it_replaces_and_takes_no_error_for_none(sample, tmp_path):
    heart, searle = (
        sample.match(name)["openalex_id"] for name in ("American Heart Association", "Searle Scholars Program")
    )
    wellcome = sample.match("Wellcome Trust")["openalex_id"]
    (sample.home / "decisions.csv").write_text(
        f"openalex_id,code,note\n{heart},KSP,a slip\n{searle},KSP,\n{wellcome},none,checked\nF99,KSP,\n"
    )
    (tmp_path / "in.csv").write_text(
        f"openalex_id,code\n{heart},none\n{searle},#N/A\n{searle},?\n{searle},ksp\n{wellcome},-\n"
    )
    outcome = sample.succeed("decide", "--file", tmp_path / "in.csv")
    assert "Replaced: American Heart Association was KSP and is now none. Its note was: a slip" in outcome.out
    assert "Rows not placed: 3" in outcome.out
    assert "the nearest is KSP" in outcome.err
    assert "no such funder: 1 decision (F99 on line 5)" in sample.succeed("match").out
    decisions = read_decisions(Home(sample.home))
    assert (decisions[searle].code, decisions[wellcome].note) == ("KSP", "checked")
