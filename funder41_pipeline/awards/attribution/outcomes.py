"""The rules that can decide a number. Their ids are stored and counted, so they stay when a reason is reworded."""

from enum import StrEnum


class AwardRule(StrEnum):
    # No award.
    NO_NUMBER = "no-number"  # The string has no digit.
    OTHER_THING = "other-thing"  # A year, a scheme, a trial's number, a fragment or the like.
    PART_OF_NUMBER = "part-of-number"  # Digits that stand between the slashes of another number of the work.
    START_OF_FORMAT = "start-of-format"  # It begins a format, and lacks two characters or more.

    # A grant, as far as one work shows.
    WHOLE_ON_WORK = "whole-on-work"  # The work also has it in full, in a distinctive format.
    DISTINCTIVE_FORMAT = "distinctive-format"  # Only its issuer writes numbers so.
    LOOSE_FORMAT = "loose-format"  # The same, but it might be the lister's own, and the issuer is only near.
    OWN_FORMAT = "own-format"  # It is in a format of the funder that lists it.
    SHARED_FORMAT = "shared-format"  # Its lister is one of several that use the format, and so keeps it.
    OTHER_LISTER = "other-lister"  # The work also lists it under a funder whose format it has.
    COFUNDER_FORMAT = "cofunder-format"  # Of the work's funders, only one other writes numbers so.
    NAMESAKE = "namesake"  # It has letters, in the format of a funder with nearly the lister's name.
    AS_LISTED = "as-listed"  # Nothing points at another issuer.
    VOUCHED_FOR = "vouched-for"  # A person or the institution's own list gives it, though no format does.

    # Doubtful, as far as one work shows.
    RIVAL_FORMATS = "rival-formats"  # Two issuers' distinctive formats fit, and the work does not choose.
    CHANCE_FIT = "chance-fit"  # A loose format fits, and nothing else speaks for its issuer.
    RIVAL_LISTERS = "rival-listers"  # It is in the formats of two unrelated funders that list it.
    MAYBE_COFUNDER = "maybe-cofunder"  # It is in a co-funder's format, but could be the lister's own.
    MAYBE_NAMESAKE = "maybe-namesake"  # Bare digits in the format of a funder with nearly the lister's name.
    CUT_SHORT = "cut-short"  # It has broken off, or lacks a format's last character.
    UNKNOWN_FORMAT = "unknown-format"  # The lister's formats are all known, and none fits.
    ROUND_SUM = "round-sum"  # It looks like a sum of money.
    SEVERAL_LISTERS = "several-listers"  # Unrelated funders list it, and no format tells whose it is.

    # Settled otherwise by the whole home.
    OTHER_WORKS = "other-works"  # Other works show another issuer.
    WHOLE_IN_HOME = "whole-in-home"  # It lacks the last digit of one number that other works have.
    SEVERAL_WHOLES = "several-wholes"  # It lacks the last digit of two or more, so it is doubtful.
    LEARNED_FORMAT = "learned-format"  # The lister's other numbers have its shape, which ends a doubt.
    LEARNED_DOUBT = "learned-doubt"  # The lister's other numbers have its shape, which puts a loose fit in doubt.
