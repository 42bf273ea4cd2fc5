"""What one work says of a number, and what the whole home makes of it."""

from enum import IntEnum
from string import digits
from zlib import crc32

from msgspec import Struct

# Stands for the digit that a cut number has lost.
ANY_DIGIT = "_"
_BUCKETS = 200


class Support(IntEnum):
    """How well a candidate is founded, weakest first."""

    NO_AWARD = 0
    DOUBTFUL = 1
    # Nothing speaks for the issuer but that the number is listed under it.
    LISTED = 2
    OWN_FORMAT = 3
    DISTINCTIVE = 4


class GrantCandidate(Struct, frozen=True, order=True, cache_hash=True, gc=False):
    """One number as its work alone shows it. Funders are given by the ids of their `AwardFunder`."""

    listed_under: str
    support: Support
    because: str
    grant_id: str = ""
    # What every spelling of the grant has in common.
    key: str = ""
    issuer: str = ""
    # The issuer of the format that it was read in, which several funders may share.
    format_issuer: str = ""
    # If it may have lost its last digit: the key of the whole number, with ANY_DIGIT for that.
    whole_key: str = ""
    # What is written before the id and left out of it, such as NIH's R01.
    prefix: str = ""
    # If a pattern has taken it from the funder that lists it: its id as that funder's own.
    id_as_listed: str = ""
    # The work's other funders that list it too, or that write numbers this way.
    cofunders: tuple[str, ...] = ()
    # The `AwardRule` that `because` puts in words. It follows from the fields above, so it parts no equals.
    rule: str = ""

    @property
    def whole_keys(self) -> list[str]:
        """Those of the numbers that it may be cut from."""
        keys = {self.whole_key.replace(ANY_DIGIT, digit) for digit in digits} if self.whole_key else set()
        return sorted(keys - {self.key})


def bucket_of(key: str) -> str:
    """Keys are spread evenly over buckets, and a home is settled a bucket at a time, which keeps memory flat."""
    return str(crc32(key.encode()) % _BUCKETS)


class Occurrence(Struct, gc=False):
    """A candidate, and where it was read: in a string of a listing, or in an award record's own number."""

    candidate: GrantCandidate
    bucket: str
    award_number: str
    # The works that list the same strings under the same funders share a listing.
    listing: int = 0
    works: int = 0
    award_id: str = ""
    # That of the listing's earliest work.
    first_year: int = 0
