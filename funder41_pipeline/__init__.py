"""Match the funders that works acknowledge to their 41 codes. docs/reference/commands.md lists what is public."""

import os
from typing import TYPE_CHECKING

from funder41_pipeline.errors import Funder41Error

if TYPE_CHECKING:
    from funder41_pipeline.notebook import OpenHome

__all__ = ["Funder41Error", "open_home"]


def open_home(path: str | os.PathLike[str] | None = None) -> "OpenHome":
    """The home at the path, else at FUNDER41_HOME, else ~/funder41-home."""
    # Late, since every command imports this package, and few need pandas.
    from funder41_pipeline.notebook import OpenHome

    return OpenHome(path)
