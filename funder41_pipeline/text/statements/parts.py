"""The names, ids and numbers of an acknowledgement, and the addresses that they form."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.funders.odds import Shown
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statements.clauses import Setting
from funder41_pipeline.text.statements.statement import Piece

# What stands between a unit and its address: "NIGMS of the NIH", "NIH/NCI", "HHS | NIH".
_ADDRESS_JOINT = re.compile(r"[\s,:/()\[\]–—-]{0,8}(?:(?:of|at|within|in|under|through|via) )?(?:the )?| \| ")


@dataclass(slots=True, eq=False)
class Part:
    """A name, an id or a number of the text. `clues` are those that `is_funding` was weighed by."""

    setting: Setting
    bodies: list[Resolved] = field(default_factory=list)
    # Those that bear the name, though it alone is not enough to go by.
    bearers: Sequence[Resolved] = ()
    is_funding: bool = False
    clues: Shown = field(default_factory=dict)

    @property
    def piece(self) -> Piece:
        return self.setting.piece


def addresses(parts: Sequence[Part]) -> Iterator[list[Part]]:
    """Each run of parts that are joined as the lines of an address are. A number ends a run."""
    run: list[Part] = []
    for part in parts:
        if run and not _is_joined(run[-1], part):
            yield run
            run = []
        run.append(part)
    yield run


def _is_joined(before: Part, after: Part) -> bool:
    if before.setting.sentence is not after.setting.sentence or before.piece.number or after.piece.number:
        return False
    between = after.setting.sentence.text[before.piece.end : after.piece.start]
    return bool(_ADDRESS_JOINT.fullmatch(between)) or (between == "|" and is_acronym(before.piece.text))
