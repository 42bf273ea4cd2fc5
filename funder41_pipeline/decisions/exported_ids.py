"""handed_out.csv: every code and id that has gone into the file for Esploro, which keeps them from changing."""

from collections.abc import Iterable
from datetime import date

from msgspec import structs
from rapidfuzz import fuzz

from funder41_pipeline.awards.records import BY_EARLIER_RELEASE, BY_EVIDENCE, TO_LOAD, ExportedId, Grant
from funder41_pipeline.decisions.record_files import read_lines, write_lines
from funder41_pipeline.esploro.loaders import GRANTS_FILE, read_grants
from funder41_pipeline.sources.files.tables import read_table
from funder41_pipeline.storage.database import Database, Select
from funder41_pipeline.storage.home import Home

COLUMNS = ExportedId.__struct_fields__

# A code and an id.
_Pair = tuple[str, str]


def read_exported_ids(home: Home) -> list[ExportedId]:
    if not home.exported_ids_file.exists():
        return _from_an_earlier_release(home)
    rows = read_lines(home.exported_ids_file, ["grant_id", "funder_code"], COLUMNS)
    return [ExportedId(*(row.cells[name] for name in COLUMNS)) for row in rows]


def record_handing_out(home: Home) -> list[ExportedId]:
    """Add the grants that are to be loaded. Returns the earlier ones whose code or id has now changed."""
    before, today = read_exported_ids(home), date.today().isoformat()
    entries = {(entry.funder_code, entry.grant_id): entry for entry in before}
    gone = {pair for pair, entry in entries.items() if not entry.changed_on}
    coded = Select(
        "SELECT grant_id, funder_code, funder_name, works, spellings, state, basis FROM grants WHERE funder_code != ''"
    )
    for grant in home.database.stream(coded, Grant):
        pair = (grant.funder_code, grant.grant_id)
        gone.discard(pair)
        if earlier := entries.get(pair):
            basis = earlier.basis if earlier.basis == BY_EVIDENCE else grant.basis
            entries[pair] = ExportedId(earlier.grant_id, earlier.funder_code, earlier.listed_as, earlier.date, basis)
        elif grant.state == TO_LOAD:
            entries[pair] = ExportedId(
                grant.grant_id, grant.funder_code, _shortest(grant.spellings), today, grant.basis
            )
    changed = [
        structs.replace(entries[pair], changed_on=today, new_funder_code=code, new_grant_id=grant_id)
        for pair, (code, grant_id) in _successors([entries[pair] for pair in gone], home.database).items()
    ]
    entries |= {(entry.funder_code, entry.grant_id): entry for entry in changed}
    after = [entries[pair] for pair in sorted(entries)]
    if after != before or not home.exported_ids_file.exists():
        write_lines(home.exported_ids_file, COLUMNS, map(structs.asdict, after))
    return changed


def _successors(gone: list[ExportedId], database: Database) -> dict[_Pair, _Pair]:
    """What their strings are credited to now. One whose works have left the home has not changed."""
    now: dict[str, list[_Pair]] = {entry.listed_as: [] for entry in gone}
    sql = """SELECT DISTINCT award_number, funder_code, grant_id FROM listed_attributions
             WHERE award_number IN (SELECT unnest($strings::VARCHAR[])) ORDER BY ALL"""
    for string, code, grant_id in database.query(sql, {"strings": list(now)}) if gone else ():
        now[string].append((code, grant_id))
    return {
        (entry.funder_code, entry.grant_id): _nearest(entry, now[entry.listed_as])
        for entry in gone
        if now[entry.listed_as]
    }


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
