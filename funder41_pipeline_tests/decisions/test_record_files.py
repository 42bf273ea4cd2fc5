import pytest

from funder41_pipeline.awards.records import ExportedId, GrantDecision, ImportedGrant
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import DECISIONS, EXPORTED_IDS, FORMER_CODES, GRANT_DECISIONS, IMPORTS
from funder41_pipeline.esploro.ledger import LEDGER, Ledger
from funder41_pipeline.links.records import AssetGrant
from funder41_pipeline.records import Decision, KnownCode
from funder41_pipeline.storage.home import Home


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def add_a_column(path, text="Ann"):
    header, line = path.read_text().splitlines()
    path.write_text(f"Who,{header}\n{text},{line}\n")


@pytest.mark.parametrize(
    ("file", "first", "second"),
    [
        (DECISIONS, Decision("F1", "", "A"), Decision("F2", "", "B")),
        (GRANT_DECISIONS, GrantDecision("1", "A"), GrantDecision("2", "A")),
        (EXPORTED_IDS, ExportedId("1", "A"), ExportedId("2", "A")),
        (IMPORTS, ImportedGrant("1", "A"), ImportedGrant("2", "A")),
        (FORMER_CODES, KnownCode("A"), KnownCode("B")),
    ],
)
def test_a_column_that_a_person_adds_outlives_edits_and_their_undoing(home, file, first, second):
    edit(home, file, [first])
    add_a_column(file.path(home))
    edit(home, file, [first, second])
    edit(home, file, remove=[file.key_of(first)]).undo(home)
    assert {key: cells["Who"] for key, (_, cells) in file.lines(home).items()} == {
        file.key_of(first): "Ann",
        file.key_of(second): "",
    }


def test_the_ledger_keeps_an_added_column(home):
    Ledger(home, "k").note("1", "added", [AssetGrant("A")], 1)
    add_a_column(LEDGER.path(home))
    Ledger(home, "k").note("2", "added", [AssetGrant("B")], 1)
    assert [line.grant_id for line in LEDGER.read(home)] == ["A", "B"]
    assert ",added,Ann\n" in LEDGER.path(home).read_text()


def test_an_undo_leaves_what_was_decided_since(home):
    made = edit(home, DECISIONS, [Decision("F1", "", "A", registry_name="With a space "), Decision("F2", "", "A")])
    edit(home, DECISIONS, [Decision("F2", "", "A", note="Checked")])
    assert [decision.note for decision in made.undo(home)] == ["Checked"]
    assert [(decision.openalex_id, decision.note) for decision in DECISIONS.read(home)] == [("F2", "Checked")]
