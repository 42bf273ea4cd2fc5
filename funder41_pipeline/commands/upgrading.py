"""A migration drops the tables that can be worked out again. Whoever reads them first has that done."""

import logging

from funder41_pipeline.errors import Funder41Error
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)


def restore_tables(home: Home) -> None:
    stored = home.database.provenances()
    if "matches" in stored and "links" not in stored:
        # Late, since few commands ever need it.
        from funder41_pipeline.commands.applying import apply_to_tables

        try:
            apply_to_tables(home)
        except Funder41Error as error:
            log.warning("The grants and links cannot be shown yet. %s", error)
