"""The settings that a home remembers."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import groupby

from msgspec import Struct, structs

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import GrantsToLoad, Institution

# Raise this, with a tested migration, whenever what a home stores changes shape.
FORMAT_VERSION = 4
FIRST_YEAR = 1950
NONE = "none"
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
HIGHEST_PORT = 65535

_SPAN = re.compile(r"(\d{4})(?:\s*([-–])\s*(\d{4})?)?")


class Settings(Struct, frozen=True):
    """Paths are absolute. `years` is written as on the command line: "2018-2020,2024-"."""

    format: int = FORMAT_VERSION
    is_sample: bool = False
    institutions: tuple[Institution, ...] = ()
    include_units: bool = False
    years: str = ""
    funders: str = ""
    registry: tuple[str, ...] = ()
    openalex: str = "https://api.openalex.org"
    ror_dump: str = "https://zenodo.org/api/records/6347574"
    ror_api: str = "https://api.ror.org/v2"
    crossref: str = "https://gitlab.com/crossref/open_funder_registry/-/raw/master/registry.rdf"
    load_grants: GrantsToLoad = "titled"
    held: tuple[str, ...] = ()
    # What stands before /esploro/v1 in the address of its API.
    esploro: str = ""
    awards: tuple[str, ...] = ()
    funding: tuple[str, ...] = ()
    all_assets: bool = False

    @property
    def has_subject(self) -> bool:
        """Whether it is known whose funders to match."""
        return bool(self.institutions or self.funders)

    @property
    def year_list(self) -> list[int]:
        return parse_years(self.years) if self.years and self.institutions else []

    def with_years(self, years: Iterable[int]) -> "Settings":
        """These settings with more years. An open end stays open."""
        return structs.replace(self, years=format_years({*self.year_list, *years}, self.years.endswith("-")))


class Flags(Struct, frozen=True):
    """What was given on the command line. None leaves a setting as it is."""

    institutions: Sequence[str] | None = None
    include_units: bool | None = None
    years: str | None = None
    funders: str | None = None
    registry: Sequence[str] | None = None
    openalex: str | None = None
    ror_dump: str | None = None
    ror_api: str | None = None
    crossref: str | None = None
    load_grants: GrantsToLoad | None = None
    held: Sequence[str] | None = None
    esploro: str | None = None
    awards: Sequence[str] | None = None
    funding: Sequence[str] | None = None
    all_assets: bool | None = None


class Accepted(Struct, frozen=True):
    """What a person has said is right, for one run."""

    smaller_registry: bool = False
    smaller_export: bool = False


def is_address(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def this_year() -> int:
    return datetime.now(UTC).year


def parse_years(text: str) -> list[int]:
    years: set[int] = set()
    for part in text.split(","):
        span = _SPAN.fullmatch(part.strip())
        if not span:
            raise InputError(f"“{text}” is not a range of years: write --years 2018-2024, 2018- or 2024.")
        first = int(span[1])
        last = int(span[3]) if span[3] else max(first, this_year()) if span[2] else first
        if first > last:
            raise InputError(f"The years {part} are reversed: write --years {last}-{first}.")
        if first < FIRST_YEAR or last > this_year():
            raise InputError(
                f"The years {part} are not within {FIRST_YEAR} to {this_year()}: narrow them, "
                "or leave the end open as in --years 2018-."
            )
        years.update(range(first, last + 1))
    return sorted(years)


def year_spans(years: Iterable[int]) -> list[tuple[int, int]]:
    """First and last of each unbroken run of years."""
    runs = (list(run) for _, run in groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0]))
    return [(run[0][1], run[-1][1]) for run in runs]


def format_years(years: Iterable[int], is_open: bool = False) -> str:
    text = ",".join(str(first) if first == last else f"{first}-{last}" for first, last in year_spans(years))
    return re.sub(r"(-\d{4})?$", "-", text, count=1) if is_open else text
