"""`resolve`: free text to ROR ids and 41 codes."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from funder41_pipeline.cli.options import (
    CrossrefOption,
    HomeOption,
    RegistryOption,
    RorDumpOption,
    open_home,
    valid_country,
)
from funder41_pipeline.errors import InputError
from funder41_pipeline.storage.settings import Flags


def resolve(
    kind: Annotated[Literal["funder", "affiliation"], typer.Option(help="What the text is.")],
    text: Annotated[str | None, typer.Argument(help="One string to resolve.")] = None,
    input_file: Annotated[
        Path | None,
        typer.Option(
            "--input",
            metavar="FILE",
            help="Text, JSON Lines, CSV, xlsx, or the records of Web of Science, Scopus, PubMed, Europe PMC, "
            "OpenAlex, Crossref, DataCite or JATS.",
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
        str | None,
        typer.Option(
            metavar="CC", callback=valid_country, help="Where the text's bodies are, unless it says otherwise."
        ),
    ] = None,
    ror_dump: RorDumpOption = None,
    crossref: CrossrefOption = None,
    registry: RegistryOption = None,
    home: HomeOption = None,
) -> None:
    """Find the ROR ids, and for funders the 41 codes and awards, of the organizations that free text names."""
    from funder41_pipeline.commands import resolving

    if (text is None) == (input_file is None):
        raise InputError("Give either one string to resolve, or --input FILE.")
    # Windows's shells leave ~ to the program.
    input_file, output = (path and path.expanduser() for path in (input_file, output))
    if output:
        _check_output(output, input_file)
    entries = resolving.entries_in(input_file, kind, column) if input_file else [resolving.entry_of(text or "")]
    sources = Flags(registry=registry, ror_dump=ror_dump, crossref=crossref)
    resolving.resolve(entries, kind, country or "", resolving.resolver_for(open_home(home), sources), output)


def _check_output(output: Path, input_file: Path | None) -> None:
    if output.is_dir() or output.suffix.lower() in (".xlsx", ".xls"):
        raise InputError(f"--output takes a file ending in .jsonl or .csv, not {output}.")
    if input_file and output.resolve() == input_file.resolve():
        raise InputError("--output would overwrite --input: give it another name.")
