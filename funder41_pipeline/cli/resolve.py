"""`resolve`: free text to ROR ids and 41 codes."""

import logging
import sys
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from funder41_pipeline.cli.options import CrossrefOption, HomeOption, RegistryOption, RorDumpOption
from funder41_pipeline.errors import InputError

if TYPE_CHECKING:
    from funder41_pipeline.cli.flags import Flags
    from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)


def resolve(
    kind: Annotated[Literal["funder", "affiliation"], typer.Option(help="What the text is.")],
    text: Annotated[str | None, typer.Argument(help="One string to resolve.")] = None,
    input_file: Annotated[
        Path | None,
        typer.Option(
            "--input",
            metavar="FILE",
            help="Text, JSON Lines, CSV, xlsx, or records: Crossref, DataCite, PubMed, JATS, Web of Science.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON Lines, or CSV if it ends in .csv. Default: standard output."),
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's column to read. Default: text.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(metavar="CC", help="Where the text's bodies are, unless it says otherwise.")
    ] = None,
    ror_dump: RorDumpOption = None,
    crossref: CrossrefOption = None,
    registry: RegistryOption = None,
    home: HomeOption = None,
) -> None:
    """Find the ROR ids, and for funders the 41 codes and awards, of the organizations that free text names."""
    from funder41_pipeline.cli.flags import Flags
    from funder41_pipeline.outputs import answers
    from funder41_pipeline.sources.bundled import country_code
    from funder41_pipeline.sources.texts import Entry, read_entries
    from funder41_pipeline.steps.answering import answer_all
    from funder41_pipeline.steps.resolving import load_resolver
    from funder41_pipeline.storage.files import replacing
    from funder41_pipeline.storage.home import Home
    from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH
    from funder41_pipeline.text.weighing import Kind

    if (text is None) == (input_file is None):
        raise InputError("Give either one string to resolve, or --input FILE.")
    if len(text or "") > MAX_TEXT_LENGTH:
        raise InputError(f"The text is longer than the limit of {MAX_TEXT_LENGTH:,} characters: split it.")
    code = country_code(country) if country else ""
    if country and not code:
        raise InputError(f"--country “{country}” is not a known country: give a two-letter code, such as US or DE.")
    if output:
        _check_output(output, input_file)
    entries = read_entries(input_file, kind, column) if input_file else iter([Entry(1, text or "")])
    # Reading the first entry refuses a bad file before the index is built.
    first = list(islice(entries, 1))
    if not first:
        raise InputError(f"{input_file} has no rows to resolve.")
    place = Home.open(home)
    resolver = load_resolver(place, _references(place, Flags(registry=registry, ror_dump=ror_dump, crossref=crossref)))
    answered = answer_all(chain(first, entries), resolver, Kind(kind), code)
    if output is None:
        answers.write_json_lines(sys.stdout, answered, Kind(kind))
        return
    write = answers.write_table if output.suffix.lower() == ".csv" else answers.write_json_lines
    with replacing(output) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        write(file, answered, Kind(kind))
    log.info("Wrote %s", output)


def _check_output(output: Path, input_file: Path | None) -> None:
    if output.is_dir() or output.suffix.lower() in (".xlsx", ".xls"):
        raise InputError(f"--output takes a file ending in .jsonl or .csv, not {output}.")
    if input_file and output.resolve() == input_file.resolve():
        raise InputError("--output would overwrite --input: give it another name.")


def _references(home: "Home", flags: "Flags") -> "Home":
    """The home whose reference tables are the ones asked for, stored first if they are new."""
    from funder41_pipeline.cli.flags import Flags, with_sources
    from funder41_pipeline.steps import resolving
    from funder41_pipeline.storage.settings import NONE, Settings

    stored, side = resolving.reference_home(home), resolving.side_home(home)
    if stored and flags == Flags():
        return stored
    current = stored.settings() if stored else Settings(crossref=NONE, registry=home.settings().registry)
    wanted = with_sources(current, flags)
    if wanted.ror_dump == NONE:
        raise InputError("Resolving text needs ROR's dump: give --ror-dump a file or an address.")
    if stored is home and wanted == current:
        return home
    warnings = resolving.store_references(side, wanted)
    if not side.database.provenances()["ror_organizations"].rows:
        raise InputError(f"{warnings[0].partition(' There is no')[0]} Resolving text needs it: give --ror-dump FILE.")
    for warning in warnings:
        log.warning("%s", warning)
    return side
