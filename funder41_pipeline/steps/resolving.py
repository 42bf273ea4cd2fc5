"""Get a resolver ready."""

from pathlib import Path

from funder41_pipeline.awards.reader import Reader
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.sources import bundled
from funder41_pipeline.sources.rules import read_formats, read_rules
from funder41_pipeline.steps import references
from funder41_pipeline.storage.database import Provenance, Table
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.index_cache import load_index
from funder41_pipeline.storage.settings import NONE, Settings
from funder41_pipeline.text.resolver import Resolver
from funder41_pipeline.text.weighing import Weigher


def side_home(home: Home) -> Home:
    """Where `resolve` keeps sources given by flag, so that they never change what the pipeline matches against."""
    return Home(home.resolver)


def reference_home(home: Home) -> Home | None:
    """The home whose ROR records serve when no flags say otherwise: the pipeline's, else those last resolved with."""
    stored = ((one, one.database.provenances().get("ror_organizations")) for one in (home, side_home(home)))
    return next((one for one, ror in stored if ror and ror.rows), None)


def store_references(home: Home, settings: Settings) -> list[str]:
    """Bring the reference tables in line with the settings. Returns warnings."""
    with home.lock("turn"):
        tables = {
            reference.table: references.refresh(home, reference, source)
            for reference, source in ((references.ROR, settings.ror_dump), (references.CROSSREF, settings.crossref))
        }
        home.database.write(tables)
        registry = (
            references.refresh_registry(home, settings.registry, accept_smaller=True)
            if settings.registry
            else Table([], Provenance(NONE))
        )
        home.database.write({"registry": registry})
        home.save_settings(settings)
    return [warning for table in tables.values() for warning in table.provenance.warnings]


def new_resolver(matcher: Matcher, rules_file: Path | None = None, weigher: Weigher | None = None) -> Resolver:
    """A weigher is slow to make, and one made earlier serves if it is over the same index."""
    weigher = weigher or Weigher(matcher.index, bundled.weights(), bundled.region_codes())
    return Resolver(matcher, Reader(read_formats(rules_file)), weigher, bundled.language())


def load_resolver(home: Home, references_home: Home) -> Resolver:
    resolver = new_resolver(Matcher(load_index(references_home), read_rules(home.rules_file)), home.rules_file)
    # Decisions name rows of the pipeline's registry, so they hold only with that one.
    if references_home is home and home.decisions_file.exists() and "matches" in home.database.provenances():
        matches = home.database.read("matches").rows
        known = resolver.index.rows
        return resolver.heeding(one for one in matches if one.matched_funder_code in known or not one.is_confident)
    return resolver
