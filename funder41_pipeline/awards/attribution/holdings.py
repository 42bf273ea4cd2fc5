"""The grants that Esploro holds, found by how their numbers read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from funder41_pipeline.awards.attribution.issuers import AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.numbers.damage import could_be_made_of
from funder41_pipeline.awards.records import IMPORTED, IN_A_LOADER_FILE, ON_AN_ASSET, HeldGrant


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


def spelling_in_esploro(grant_id: str, held: HeldGrant) -> str | None:
    """The held id, or ours where a spreadsheet has surely made the one of the other. None if nothing tells which."""
    if held.kind in (ON_AN_ASSET, IN_A_LOADER_FILE) or not could_be_made_of(held.grant_id, grant_id):
        return held.grant_id
    # What was imported came from here. Of an export, it is sure if no zero is in question, or all are gone.
    has_lost_zeros = grant_id.startswith("0")
    is_sure = held.kind == IMPORTED or (grant_id.isdigit() and (held.may_lack_zeros or not has_lost_zeros))
    return grant_id if is_sure else None
