"""Find the registry row of a funder as Esploro gives it: by a code, or by the name that it shows."""

from functools import cache, cached_property

from msgspec import structs

from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.funders import decided
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.index import Index
from funder41_pipeline.records import Decision, Funder, RegistryRow
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.registry import parse_row
from funder41_pipeline.sources.references.rows import rows_named
from funder41_pipeline.text.well_known import WellKnown


class FunderRows:
    def __init__(self, index: Index) -> None:
        self._index, self._matcher = index, Matcher(index)
        self.find = cache(self._find)

    @cached_property
    def _well_known(self) -> WellKnown:
        return WellKnown(bundled.language().well_known, self._index)

    def named(self, name: str) -> RegistryRow | None:
        return self.find("", name)

    def with_todays_code(self, grant: HeldGrant) -> HeldGrant:
        row = self.find(grant.funder_code, grant.funder_name)
        code, name = (row.code, row.registry_name) if row else ("", grant.funder_name or grant.funder_code)
        return structs.replace(grant, funder_code=code, funder_name=name)

    def _find(self, code: str, name: str) -> RegistryRow | None:
        """Either may be empty, and a column of names may hold codes."""
        index = self._index
        for given in filter(None, (code, name)):
            if row := decided.follow(Decision("", "", given), index):
                return row
        if not (name := " ".join(name.split())):
            return None
        shown = parse_row("", name)
        named = rows_named(name, index)
        if len({row.registry_name for row in named}) == 1:
            return named[0]
        # "NIH" with no place is the well-known one, though the registry has namesakes.
        if (body := self._well_known.called(name)) and (rows := index.rows_of(body)):
            return rows[0]
        match = self._matcher.match(Funder("", shown.name, country=shown.country))
        is_its_own = match.is_confident and match.matched_object.startswith("child")
        return index.rows[match.matched_funder_code] if is_its_own else None
