"""The grants that Esploro holds, found by how their numbers read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from funder41_pipeline.awards.attribution.issuers import AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import HeldGrant


class Holdings:
    def __init__(self, held: Iterable[HeldGrant], judge: Judge) -> None:
        self._judge = judge
        self._by_key: dict[str, list[HeldGrant]] = defaultdict(list)
        for grant in held:
            for key in self.keys_of(grant):
                self._by_key[key].append(grant)

    def keys_of(self, grant: HeldGrant) -> set[str]:
        """Without leading zeros, which a spreadsheet drops."""
        return {key.lstrip("0") for key in self._judge.keys_of(grant.grant_id, self.funder_of(grant))}

    def alike(self, key: str) -> Sequence[HeldGrant]:
        """Those whose numbers read as this key, whoever their funder is."""
        return self._by_key.get(key.lstrip("0"), ())

    def funder_of(self, grant: HeldGrant) -> AwardFunder:
        return self._judge.issuers.row(grant.funder_code)


def with_zeros_of(grant_id: str, held: HeldGrant) -> str:
    """The held id, with the leading zeros that it has lost on its way through a spreadsheet."""
    has_lost_them = held.may_lack_zeros and grant_id.isdigit() and grant_id == held.grant_id.zfill(len(grant_id))
    return grant_id if has_lost_them else held.grant_id
