"""The records of grants: what describes them, what has been said of them, and what they come to."""

from msgspec import Struct

# What a listed award number is. A string that holds several takes the first of these that any of them has.
OK, MOVED, DOUBTFUL, NOT_AN_AWARD = AWARD_STATUSES = ("ok", "moved", "doubtful", "not_an_award")
# Where a grant stands.
IN_ESPLORO, TO_LOAD, LEFT_OUT, NO_CODE_YET, DROPPED = "in Esploro", "to load", "left out", "no code", "dropped"
GRANT_STATES = (IN_ESPLORO, TO_LOAD, LEFT_OUT, NO_CODE_YET, DOUBTFUL, DROPPED)
# What a code and id rest on. A decision may be taken back, and an earlier release may have been wrong.
BY_EVIDENCE, BY_FUNDER_DECISION, BY_GRANT_DECISION = "evidence", "decision on the funder", "decision on the grant"
BY_EARLIER_RELEASE = "earlier release"
# The ways to know that Esploro holds a grant. A file for its loader does not list all that it holds, as an export does.
ON_AN_ASSET, IN_AN_EXPORT, IN_A_LOADER_FILE, IMPORTED = "asset", "export", "loader file", "import"
# The sources of mentions and descriptions.
OPENALEX, DECISION, NOTE = "openalex", "decision", "note"
# A list's descriptions have its file's name for their source, and are of one of these kinds.
LIST, SUBAWARD = "list", "subaward"
# Stands before a registry code where a funder's id is expected.
BY_CODE = "code:"
# An id with fewer characters is the start of too many others to be taken for their twin.
SHORTEST_TWIN = 6
# In a decision, this empties a field.
EMPTIED = "(none)"


class Description(Struct, gc=False):
    """What one record of one source says of a grant. Dates are ISO's, or empty."""

    # The record's id.
    award_id: str
    title: str = ""
    amount: float | None = None
    currency: str = ""
    start_date: str = ""
    end_date: str = ""
    url: str = ""
    # "yes", "no", or empty if the record names no recipient.
    awarded_to_us: str = ""
    # Its own number as written, and the funder that it stands under.
    award_number: str = ""
    funder_id: str = ""
    source: str = OPENALEX
    kind: str = OPENALEX
    # With semicolons between them.
    investigators: str = ""


class ListedAward(Description, gc=False):
    """A row of an institution's own list, before its sponsor and its recipient are known."""

    sponsor: str = ""
    # The sponsor's, where the list's shape tells it.
    country: str = ""
    recipient: str = ""


class FundingLine(Struct, gc=False):
    """What an export, a table or a note says of one work: a funder with its numbers, or a text to be read."""

    source: str
    doi: str
    # The funder's name, if there are numbers or an id beside it.
    text: str = ""
    reference_id: str = ""
    numbers: tuple[str, ...] = ()
    is_name: bool = False
    year: int = 0
    title: str = ""


class Sponsor(Struct, gc=False):
    """A funder as a list or an export gives it, and the id that it has in the home."""

    name: str
    reference_id: str
    funder_id: str
    # For one that is new to the home: the organization that it surely is, if any.
    ror_id: str = ""
    works: int = 0
    country: str = ""


class TextPair(Struct, gc=False):
    """A funder, with one number or none, as read from a text about a work."""

    source: str
    doi: str
    funder_id: str
    award_number: str | None
    # Why it is not sure enough to link, and the sentence. Both are empty if it is.
    doubt: str = ""
    text: str = ""


class Suggestion(Struct, gc=False):
    """A pair from a text that waits for a person."""

    doi: str
    grant_id: str
    funder_code: str
    funder_name: str
    source: str
    text: str
    reason: str


class GrantRecord(Description, gc=False):
    """A description, with the grant that it describes."""

    issuer: str = ""
    grant_id: str = ""
    # It describes another number, which a person has corrected into this one.
    is_renamed: bool = False
    decided_id: str = ""


class ExportedId(Struct, gc=False):
    """A code and id that left the home in a file for Esploro."""

    grant_id: str
    funder_code: str
    # One string that works list it by, to find the grant again if its id changes.
    listed_as: str = ""
    date: str = ""
    basis: str = BY_EVIDENCE
    changed_on: str = ""
    new_grant_id: str = ""
    new_funder_code: str = ""
    # When a person said that the change has been seen to.
    dealt_with: str = ""


class HeldGrant(Struct, gc=False):
    """Evidence that Esploro holds a grant. It has no code if the registry does not know its funder's name."""

    grant_id: str
    funder_code: str
    funder_name: str = ""
    # Which export, or which imported file.
    file: str = ""
    # No number of its file starts with a zero, so a spreadsheet may have taken them all off.
    may_lack_zeros: bool = False
    kind: str = IN_AN_EXPORT
    # In ISO's form, by UTC; empty if unknown.
    time: str = ""
    # Without this, later evidence speaks against it: the grant keeps its code and id, is offered again and not linked.
    is_believed: bool = True
    # Its name there, if the evidence gives one.
    title: str = ""


class ExportLine(Struct, gc=False):
    """A grant of an export that was taken. A line without one notes the export itself."""

    file: str
    grant_id: str = ""
    funder_code: str = ""
    funder_name: str = ""
    # When the export was first given, a fingerprint of its content, and "yes" if a person has vouched for it.
    time: str = ""
    fingerprint: str = ""
    accepted: str = ""
    title: str = ""


class ImportedGrant(Struct, gc=False):
    """A grant that a person says has gone into Esploro."""

    grant_id: str
    funder_code: str
    # As the registry had it, to follow the funder if its code changes.
    funder_name: str = ""
    date: str = ""
    # The same for all the grants of one file, whatever the file is called.
    file: str = ""
    time: str = ""
    # As the file had them.
    title: str = ""
    amount: str = ""
    end_date: str = ""


class GrantDecision(Struct, gc=False):
    """A person's word on a grant. An empty field leaves the grant's as it is."""

    grant_id: str
    # Its code; for a grant with none, its funder's ROR or OpenAlex id; nothing for a doubtful number.
    funder: str = ""
    drop: str = ""
    new_funder_code: str = ""
    new_grant_id: str = ""
    title: str = ""
    amount: str = ""
    currency: str = ""
    start_date: str = ""
    end_date: str = ""
    url: str = ""
    awarded_to_us: str = ""
    note: str = ""
    date: str = ""
    decided_by: str = ""
    # "yes" if it is to be loaded whatever --load-grants says.
    load: str = ""
    # "yes" if it is no more than a note, and so does not say that the grant is right.
    only_note: str = ""
    # "yes" if it makes the number part of another grant, whose own title and decision then come first.
    merged: str = ""

    @property
    def target(self) -> tuple[str, str]:
        return self.grant_id, self.funder


class Precedent(Struct, gc=False):
    """A held grant, an exported id or a decision, under one key that its number may go by."""

    # Without leading zeros.
    key: str
    # The table that it is from, and its row there as JSON.
    kind: str
    record: str
    # For a decision that gives another code or id: the keys that the grant then goes by.
    new_keys: tuple[str, ...] = ()


class Attribution(Struct, gc=False):
    """What became of one number of the string `award_number`, which stands under the funder `openalex_id`."""

    openalex_id: str
    status: str
    reason: str
    grant_id: str = ""
    # Whose grant it is: the code, else a ROR or OpenAlex id, and nothing if doubtful. With the id, it names the grant.
    issuer: str = ""
    funder_code: str = ""
    funder_name: str = ""
    look: str = ""
    is_held: bool = False
    # Esploro's export has another spelling, which may be Esploro's or a spreadsheet's.
    is_spelling_unsure: bool = False
    is_dropped: bool = False
    was_cut: bool = False
    basis: str = BY_EVIDENCE
    # The `grant_id` and `funder` of the decision on it, or those that a first one would have.
    decided_id: str = ""
    decided_funder: str = ""
    # As in its `Occurrence`.
    award_number: str = ""
    listing: int = 0
    works: int = 0
    first_year: int = 0
    award_id: str = ""
    bucket: str = ""
    # The `AwardRule` that the evidence came to, before any decision, export or holding had its say.
    rule: str = ""


class Grant(Struct, gc=False):
    """A grant, with what its award records say. `status` and `reason` are those of its best attribution."""

    grant_id: str
    funder_code: str
    funder_name: str
    works: int
    title: str = ""
    amount: float | None = None
    currency: str = ""
    start_date: str = ""
    end_date: str = ""
    url: str = ""
    awarded_to_us: str = ""
    reason: str = ""
    spellings: tuple[str, ...] = ()
    status: str = OK
    issuer: str = ""
    state: str = ""
    look: str = ""
    basis: str = BY_EVIDENCE
    decided_id: str = ""
    decided_funder: str = ""
    is_spelling_unsure: bool = False
    investigators: str = ""
    # The source of its title, or else of anything else that is said of it.
    described_by: str = ""


def amount_text(amount: float) -> str:
    """480000, not 480000.0."""
    return f"{amount:.2f}".removesuffix(".00")
