"""All the evidence that Esploro holds a grant, weighed, and under today's code of its funder."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from funder41_pipeline.awards.numbers.damage import is_lost, lost_number, undamaged
from funder41_pipeline.awards.records import (
    IMPORTED,
    IN_A_LOADER_FILE,
    IN_AN_EXPORT,
    ON_AN_ASSET,
    ExportLine,
    HeldGrant,
    ImportedGrant,
)
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links import evidence
from funder41_pipeline.links.records import Sighting, moment, number_key
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.pipeline.grants.held_exports import ACCEPT, LOADER_FILE
from funder41_pipeline.records import counted, some_of
from funder41_pipeline.storage.tables import Provenance, Table

_FUNDERS_NAMED = 3
_GRANTS_NAMED = 20


def weigh_evidence(
    exports: Sequence[ExportLine],
    imports: Sequence[ImportedGrant],
    sightings: Sequence[Sighting],
    writes: Writes,
    index: Index,
) -> Table[HeldGrant]:
    warnings: list[str] = []
    # Our own links say nothing of what an export should have had before we made them.
    not_ours = [link for link in sightings if not writes.entry(link.asset_id, link.grant_id)]
    exports = _unless_contradicted(exports, imports, not_ours, warnings)
    claims = [*_exported(exports), *_imported(imports, warnings), *evidence.seen_on_assets(sightings)]
    claims = list(map(FunderRows(index).with_todays_code, claims))
    exported_at = max((line.time for line in exports if not line.fingerprint.startswith(LOADER_FILE)), default="")
    lacked = {number: moment(time) for number, time in writes.lacked.items()}
    grants = list(evidence.weighed(claims, exported_at, lacked, evidence.deleted(sightings)))
    return Table(grants, Provenance(warnings=[*warnings, *_no_longer_believed(grants), *_unknown_funders(grants)]))


def _unless_contradicted(
    exports: Sequence[ExportLine], imports: Sequence[ImportedGrant], sightings: Sequence[Sighting], warnings: list[str]
) -> Sequence[ExportLine]:
    """A research office's list has grants that Esploro lacks, and gives itself away by lacking those that it has."""
    files = [line for line in exports if not line.grant_id]
    if all(file.accepted or file.fingerprint.startswith(LOADER_FILE) for file in files):
        return exports
    numbers = [line.grant_id for line in exports] + [grant.grant_id for grant in imports]
    if not (found := evidence.contradicting(numbers, max(file.time for file in files), sightings)):
        return exports
    names = ", ".join(PurePath(file.file).name for file in files)
    warnings.append(
        f"{names} lacks {found[0]:,} of the {found[1]:,} grants that Esploro's assets show, so it does not seem to be "
        f"Esploro's own export, and is not used: give that, or {ACCEPT} if Esploro holds all that it lists."
    )
    return ()


def _exported(exports: Sequence[ExportLine]) -> Iterator[HeldGrant]:
    files = {line.file: line for line in exports if not line.grant_id}
    with_zeros = {line.file for line in exports if line.grant_id.isdigit() and line.grant_id.startswith("0")}
    for line in (line for line in exports if line.grant_id):
        file = files.get(line.file, line)
        kind = IN_A_LOADER_FILE if file.fingerprint.startswith(LOADER_FILE) else IN_AN_EXPORT
        name, lacks_zeros = PurePath(line.file).name, line.file not in with_zeros
        yield HeldGrant(
            line.grant_id, line.funder_code, line.funder_name, name, lacks_zeros, kind, file.time, title=line.title
        )


def _imported(imports: Sequence[ImportedGrant], warnings: list[str]) -> Iterator[HeldGrant]:
    if lost := [grant.grant_id for grant in imports if is_lost(grant.grant_id)]:
        warnings.append(
            f"In imported.csv {lost_number(lost[0])}, so {counted(len(lost), 'grant')} may be offered again, "
            "which does no harm: import the file and record that, or give a fresh export."
        )
    for grant in (grant for grant in imports if not is_lost(grant.grant_id)):
        number = undamaged(grant.grant_id) or grant.grant_id
        # A line with a day alone counts from that day's start.
        time = grant.time or (grant.date if grant.date[4:5] == "-" else "")
        yield HeldGrant(number, grant.funder_code, grant.funder_name, grant.file, kind=IMPORTED, time=time)


def _no_longer_believed(grants: Sequence[HeldGrant]) -> Iterator[str]:
    believed = {number_key(grant.grant_id) for grant in grants if grant.is_believed and grant.funder_name}
    doubted: dict[str, dict[str, None]] = defaultdict(dict)
    for grant in grants:
        if grant.kind != ON_AN_ASSET and number_key(grant.grant_id) not in believed and not grant.is_believed:
            doubted["were recorded as imported" if grant.kind == IMPORTED else f"{grant.file} lists"][
                grant.grant_id
            ] = None
    for how, numbers in doubted.items():
        yield (
            f"By a later export, reading or write, Esploro lacks {len(numbers):,} of the grants that {how}, or may: "
            f"{some_of(list(numbers), _GRANTS_NAMED)}. They are offered again, and not linked until you record a new "
            "import or give a fresh export that has them."
        )


def _unknown_funders(grants: Sequence[HeldGrant]) -> Iterator[str]:
    listed = (grant for grant in grants if grant.kind != ON_AN_ASSET)
    if unknown := Counter(grant.funder_name or "no funder" for grant in listed if not grant.funder_code):
        names = "; ".join(name for name, _ in unknown.most_common(_FUNDERS_NAMED))
        yield (
            f"The registry has no one row for the funder of {unknown.total():,} of the grants that Esploro holds "
            f"({names}), so those are taken for none of ours: give each funder's whole name as Esploro shows it, "
            "and a fresh export of the funders, Local ones too."
        )
