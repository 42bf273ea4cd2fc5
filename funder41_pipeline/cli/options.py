"""The flags that commands share. A malformed value is a mistake of usage, with exit status 2."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import GrantsToLoad
from funder41_pipeline.storage.settings import parse_years

if TYPE_CHECKING:
    from funder41_pipeline.storage.home import Home


def open_home(path: Path | None) -> "Home":
    from funder41_pipeline.storage.home import Home

    return Home.open(path)


@contextmanager
def _as_usage() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def not_blank(value: str | list[str] | None) -> str | list[str] | None:
    if not all(text.strip() for text in ([value] if isinstance(value, str) else value or [])):
        raise typer.BadParameter("It is empty: give it a value.")
    return value


def valid_years(value: str | None) -> str | None:
    if value is not None:
        with _as_usage():
            parse_years(value)
    return value


def valid_source(parameter: typer.CallbackParam, value: str | None) -> str | None:
    if value is not None:
        from funder41_pipeline.commands.configuring import check_source

        not_blank(value)
        with _as_usage():
            check_source(parameter.opts[0], value)
    return value


def valid_esploro(value: str | None) -> str | None:
    if value is not None:
        from funder41_pipeline.esploro.access import esploro_address

        with _as_usage():
            esploro_address(value)
    return value


def valid_country(value: str | None) -> str | None:
    if value:
        from funder41_pipeline.sources.references.bundled import country_code

        if not country_code(value):
            raise typer.BadParameter(f"“{value}” is not a known country: give a two-letter code, such as US or DE.")
    return value


HomeOption = Annotated[
    Path | None,
    typer.Option("--home", metavar="DIR", help="The project's folder. Default: FUNDER41_HOME, else ~/funder41-home."),
]
RegistryOption = Annotated[
    list[str] | None,
    typer.Option(
        "--registry",
        metavar="FILE",
        callback=not_blank,
        help="Esploro's export, CSV or xlsx. Repeat for the local list.",
    ),
]
RorDumpOption = Annotated[
    str | None,
    typer.Option(
        "--ror-dump", metavar="FILE|URL|none", callback=valid_source, help="ROR's dump. Default: the newest on Zenodo."
    ),
]
CrossrefOption = Annotated[
    str | None,
    typer.Option(
        "--crossref", metavar="FILE|URL|none", callback=valid_source, help="Crossref's funder registry, in RDF."
    ),
]
OpenAlexOption = Annotated[
    str | None, typer.Option(metavar="URL|DIR", callback=valid_source, help="OpenAlex's API, or a snapshot.")
]
RorApiOption = Annotated[
    str | None, typer.Option(metavar="URL|none", callback=valid_source, help="ROR's API, for what the dump lacks.")
]
HeldOption = Annotated[
    list[str] | None,
    typer.Option(
        "--held",
        metavar="FILE|none",
        callback=not_blank,
        help="The grants that Esploro holds: its export, CSV or xlsx, or a file for its loader. May repeat.",
    ),
]
AwardsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--awards",
        metavar="FILE|none",
        callback=not_blank,
        help="The institution's own awards: from NIH RePORTER, NSF, USAspending or the research office. May repeat.",
    ),
]
FundingOption = Annotated[
    list[str] | None,
    typer.Option(
        "--funding",
        metavar="FILE|none",
        callback=not_blank,
        help="An export whose funding is added, or a table of DOI, funder and number. May repeat.",
    ),
]
EsploroOption = Annotated[
    str | None,
    typer.Option(
        metavar="REGION|URL|none",
        callback=valid_esploro,
        help="Where Esploro's API is: na, eu, ap, aps, ca, cn or an address. The key is ESPLORO_API_KEY.",
    ),
]
LoadGrantsOption = Annotated[
    GrantsToLoad | None,
    typer.Option("--load-grants", help="Which grants go into esploro_grants.xml. Default: those with a title."),
]
AcceptSmallerOption = Annotated[
    bool, typer.Option("--accept-smaller-registry", help="Take a registry that has lost most of its rows.")
]
AcceptExportOption = Annotated[
    bool, typer.Option("--accept-smaller-export", help="Take an export of grants that is empty, or lacks many.")
]
