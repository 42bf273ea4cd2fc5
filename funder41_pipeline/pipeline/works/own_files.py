"""The institution's lists of awards, and its exports of funding. If a file has gone, what it had stays in use."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

from msgspec import structs

from funder41_pipeline.awards.records import FundingLine, ListedAward
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.sources.awards.lists import read_awards
from funder41_pipeline.sources.exports.funding import FundingFile
from funder41_pipeline.storage.files import files_fingerprint, fingerprint
from funder41_pipeline.storage.tables import Provenance, Select, Update


def files_edition(files: Sequence[str], *more: object) -> str:
    return fingerprint([(Path(file).name, files_fingerprint(Path(file))) for file in files], more)


def read_lists(place: HomeResource, index: Index) -> Update:
    names = [institution.name for institution in place.settings.institutions if institution.name]

    def awards(path: Path, provenance: Provenance) -> Iterator[ListedAward]:
        found, problems = read_awards(path)
        provenance.problems += problems
        recipients = Counter(award.recipient for award in found if award.recipient)
        # A snapshot may not give the institution's name. Its own list is then mostly of its own awards.
        is_ours = cache(_Recipients(names or [name for name, _ in recipients.most_common(1)], index).has_ours)
        if recipients and not any(map(is_ours, recipients)):
            provenance.warnings.append(
                f"No recipient in {path.name} is {' or '.join(names)}, so none of its awards counts as ours."
            )
        # Sorted by this id, the lists come in the order that they were given.
        prefix = f"list {place.settings.awards.index(str(path)):03} {path.name}"
        for award in found:
            ours = "yes" if not award.recipient or is_ours(award.recipient) else "no"
            yield structs.replace(award, award_id=f"{prefix} {award.award_id:>07}", awarded_to_us=ours)

    return _table_of(place, "award_lists", place.settings.awards, awards)


def read_funding(place: HomeResource) -> Update:
    def lines(path: Path, provenance: Provenance) -> Iterator[FundingLine]:
        file = FundingFile(path)
        yield from file.lines()
        provenance.problems += file.problems
        provenance.warnings += file.warnings

    return _table_of(place, "funding_files", place.settings.funding, lines)


def _table_of(
    place: HomeResource, table: str, files: Sequence[str], read: Callable[[Path, Provenance], Iterator[object]]
) -> Update:
    provenance, kept = Provenance(", ".join(Path(file).name for file in files)), []

    def rows() -> Iterator[object]:
        for path in map(Path, files):
            try:
                yield from read(path, provenance)
            except InputError as error:
                provenance.warnings.append(f"{error} What it had when it was last read stays in use.")
                kept.append(path.name)

    staged = place.staged(table, rows())
    is_read = "NOT list_contains($kept::VARCHAR[], source)"
    select = Select(f"FROM ({staged.sql}) WHERE {is_read}", {**staged.parameters, "kept": kept})
    return Update(provenance, select, Select(is_read, {"kept": kept}))


class _Recipients:
    def __init__(self, ours: Sequence[str], index: Index) -> None:
        self._index = index
        self._phrases = {self._phrase(name) for name in ours} - {"  "}
        self._bodies = {body for name in ours for body in self._bodies_called(name)}

    def has_ours(self, recipients: str) -> bool:
        """Such as "TRUSTEES OF BRANDEIS UNIVERSITY"."""
        return any(
            self._bodies & self._bodies_called(name) or any(phrase in self._phrase(name) for phrase in self._phrases)
            for name in recipients.split("; ")
        )

    def _phrase(self, name: str) -> str:
        return f" {' '.join(self._index.normalizer.words(name))} "

    def _bodies_called(self, name: str) -> set[str]:
        return {same.organization_id for same in self._index.same_words(self._index.normalizer.words(name))}
