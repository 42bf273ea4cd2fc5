"""The flags that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from funder41_pipeline.records import GrantsToLoad

HomeOption = Annotated[
    Path | None,
    typer.Option("--home", metavar="DIR", help="The project's folder. Default: FUNDER41_HOME, else ~/funder41-home."),
]
RegistryOption = Annotated[
    list[str] | None,
    typer.Option("--registry", metavar="FILE", help="Esploro's export, CSV or xlsx. Repeat for the local list."),
]
RorDumpOption = Annotated[
    str | None, typer.Option("--ror-dump", metavar="FILE|URL|none", help="ROR's dump. Default: the newest on Zenodo.")
]
CrossrefOption = Annotated[
    str | None, typer.Option("--crossref", metavar="FILE|URL|none", help="Crossref's funder registry, in RDF.")
]
LoadGrantsOption = Annotated[
    GrantsToLoad | None,
    typer.Option("--load-grants", help="Which grants go into esploro_grants.xml. Default: those with a title."),
]
AcceptSmallerOption = Annotated[
    bool, typer.Option("--accept-smaller-registry", help="Take a registry that has lost most of its rows.")
]
