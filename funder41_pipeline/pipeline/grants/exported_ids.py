"""handed_out.csv: every code and id that has left the home in a file for Esploro, which keeps them from changing."""

from collections.abc import Iterable, Iterator
from datetime import date

from msgspec import Struct, structs
from rapidfuzz import fuzz

from funder41_pipeline.awards.numbers.damage import is_lost, undamaged
from funder41_pipeline.awards.records import BY_EARLIER_RELEASE, BY_EVIDENCE, TO_LOAD, ExportedId
from funder41_pipeline.decisions.edits import Edit, alone, edit
from funder41_pipeline.decisions.files import EXPORTED_IDS
from funder41_pipeline.esploro.loaders import GRANTS_FILE, read_grants
from funder41_pipeline.progress import is_for_a_page
from funder41_pipeline.sources.files.tables import read_table
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import files_fingerprint
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Select

# A code and an id.
_Pair = tuple[str, str]

# Those whose grant is gone, each with what its string is attributed to now. One whose works have left has not changed.
_GONE = """
    SELECT entry, list(DISTINCT [now.funder_code, now.grant_id] ORDER BY [now.funder_code, now.grant_id]) AS successors
    FROM (
        FROM exported_ids old ANTI JOIN grants
        ON old.funder_code = grants.funder_code AND ltrim(old.grant_id, '0') = ltrim(grants.grant_id, '0')
        WHERE dealt_with = ''
    ) entry
    JOIN listed_attributions now ON now.award_number = entry.listed_as GROUP BY entry
"""
# The grants that are leaving the home for the first time, and those whose line no longer says what is so.
_TO_RECORD = f"""
    SELECT funder_code, grant_id, spellings, coalesce(entry.listed_as, '') AS listed_as, entry.date,
           if(entry.basis = '{BY_EVIDENCE}', entry.basis, grants.basis) AS basis_now
    FROM grants LEFT JOIN exported_ids entry USING (funder_code, grant_id)
    WHERE funder_code != ''
      AND if(entry.date IS NULL, {{is_leaving}}, entry.changed_on != '' OR entry.basis != basis_now)
    ORDER BY funder_code, grant_id
"""


class _Gone(Struct):
    entry: ExportedId
    successors: list[_Pair]


class _ToRecord(Struct, gc=False):
    funder_code: str
    grant_id: str
    spellings: list[str]
    listed_as: str
    date: str | None
    basis_now: str


def fingerprint(home: Home) -> str:
    path = EXPORTED_IDS.path(home)
    return files_fingerprint(path if path.exists() else home.output / GRANTS_FILE)


def read(home: Home) -> list[ExportedId]:
    """A number that a spreadsheet has lost binds nothing, and its grant gets a new line."""
    if not EXPORTED_IDS.path(home).exists():
        return _from_an_earlier_release(home)
    entries = (entry for entry in EXPORTED_IDS.read(home) if not is_lost(entry.grant_id))
    return [structs.replace(entry, grant_id=undamaged(entry.grant_id) or entry.grant_id) for entry in entries]


def changed(database: Database) -> list[ExportedId]:
    found = []
    for gone in database.records(_GONE, _Gone):
        code, grant_id = _nearest(gone.entry, gone.successors)
        since = gone.entry.changed_on or date.today().isoformat()
        found.append(structs.replace(gone.entry, changed_on=since, new_funder_code=code, new_grant_id=grant_id))
    return found


def record(home: Home) -> None:
    """Note the codes and ids that have changed, and add the file's: a page's file waits until it is downloaded."""
    is_new = not EXPORTED_IDS.path(home).exists()
    entries: list[ExportedId] = home.database.read("exported_ids") if is_new else []
    is_leaving = "false" if is_for_a_page() else f"state = '{TO_LOAD}'"
    entries += _entries(home.database, is_leaving)
    entries += home.database.records("FROM changed_ids EXCEPT FROM exported_ids ORDER BY ALL", ExportedId)
    if entries or is_new:
        edit(home, EXPORTED_IDS, entries)


def bind(home: Home, pairs: Iterable[_Pair]) -> None:
    """For a file that is downloaded, or recorded as imported."""
    with alone(home):
        earlier = read(home)
        if not (new := set(pairs) - {(entry.funder_code, entry.grant_id) for entry in earlier}):
            return
        entries = [entry for entry in _entries(home.read_copy, "true") if (entry.funder_code, entry.grant_id) in new]
        edit(home, EXPORTED_IDS, entries if EXPORTED_IDS.path(home).exists() else earlier + entries)


def deal_with(home: Home, changes: Iterable[ExportedId]) -> Edit[ExportedId]:
    return edit(home, EXPORTED_IDS, (structs.replace(each, dealt_with=date.today().isoformat()) for each in changes))


def _entries(database: Database, is_leaving: str) -> Iterator[ExportedId]:
    for grant in database.stream(Select(_TO_RECORD.format(is_leaving=is_leaving)), _ToRecord):
        listed_as, since = grant.listed_as or _shortest(grant.spellings), grant.date or date.today().isoformat()
        yield ExportedId(grant.grant_id, grant.funder_code, listed_as, since, grant.basis_now)


def _nearest(entry: ExportedId, pairs: list[_Pair]) -> _Pair:
    return max(pairs, key=lambda pair: (fuzz.ratio(entry.grant_id, pair[1]), bool(pair[0])))


def _from_an_earlier_release(home: Home) -> list[ExportedId]:
    """Such a release kept no list, but its last file is still there."""
    loaded, table = home.output / GRANTS_FILE, home.output / "grants.csv"
    if not loaded.exists():
        return []
    rows = read_table(table, ["funder_code", "grant_id", "spellings"]) if table.exists() else ()
    spellings = {(row.cells["funder_code"], row.cells["grant_id"]): row.cells["spellings"].split(" | ") for row in rows}
    written = date.fromtimestamp(loaded.stat().st_mtime).isoformat()
    return [
        ExportedId(grant_id, code, _shortest(spellings.get((code, grant_id), [grant_id])), written, BY_EARLIER_RELEASE)
        for code, grant_id in read_grants(loaded)
    ]


def _shortest(spellings: Iterable[str]) -> str:
    """It is the likeliest to hold no other number. One with spaces around it would not be read back as it is."""
    return min(spellings, key=lambda spelling: (spelling != spelling.strip(), len(spelling), spelling))
