"""The home as a Dagster resource, and the IO managers that store assets in its database."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dagster as dg

from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.decisions import load_decisions, load_grant_decisions
from funder41_pipeline.pipeline.funders.rules import Rules, load_rules
from funder41_pipeline.pipeline.references import index
from funder41_pipeline.pipeline.works import raw_works
from funder41_pipeline.storage.database import Database, Table, Update
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Settings

PREVIEW_ROWS = 10


@dataclass
class HomeResource:
    """The home, for the length of one run."""

    home: Home
    _held: ExitStack

    def hold(self, lock: str) -> None:
        """Take a lock, and keep it until the run ends."""
        self._held.enter_context(self.home.lock(lock))

    def in_turn(self) -> Home:
        """The home, with other runs kept from writing until this one ends, so that its tables agree."""
        self.hold("turn")
        return self.home

    @property
    def database(self) -> Database:
        return self.in_turn().database

    @property
    def settings(self) -> Settings:
        return self.home.project_settings()


@dg.resource(description="The home folder: FUNDER41_HOME, else the default.")
@contextmanager
def workplace() -> Iterator[HomeResource]:
    with ExitStack() as held:
        yield HomeResource(Home.open(), held)


class TableIOManager(dg.IOManager):
    """Stores an asset as the table of its name."""

    def __init__(self, place: HomeResource) -> None:
        self._place = place

    def handle_output(self, context: dg.OutputContext, obj: Table | Update) -> None:
        name, home = context.asset_key.path[-1], self._place.home
        with home.lock("turn"):
            home.database.write({name: obj})
        provenance = obj.provenance
        notes = {"source": provenance.label, "warnings": " ".join(provenance.warnings)}
        context.add_output_metadata({"dagster/row_count": provenance.rows, "preview": _preview(home, f"FROM {name}")})
        context.add_output_metadata({key: note for key, note in notes.items() if note})

    def load_input(self, context: dg.InputContext) -> Table:
        return self._place.database.read(context.asset_key.path[-1])


class WorksIOManager(dg.IOManager):
    """Stores works a year at a time. Downstream gets the years in the settings, whichever ones this run fetched."""

    def __init__(self, place: HomeResource) -> None:
        self._place = place

    def handle_output(self, context: dg.OutputContext, obj: raw_works.Harvest) -> None:
        home = self._place.home
        raw_works.store(home, obj)
        stored, years = home.database.provenances(), list(context.asset_partition_keys)
        counts = {year: stored[name].rows for year in years if (name := f"raw_works/{year}") in stored}
        preview = _preview(home, "FROM raw_works WHERE list_contains(?, year)", [list(map(int, years))])
        context.add_output_metadata(
            {"dagster/row_count": sum(counts.values()), "works_by_year": counts, "preview": preview}
        )

    def load_input(self, context: dg.InputContext) -> raw_works.StoredWorks:
        return raw_works.stored_works(self._place.database, self._place.settings)


class IndexIOManager(dg.IOManager):
    """An index is stored as it is built. Opening one builds it again if it is stale, so it always fits the tables."""

    def __init__(self, place: HomeResource) -> None:
        self._place = place

    def handle_output(self, context: dg.OutputContext, obj: Index) -> None:
        context.add_output_metadata({"dagster/row_count": len(obj.names)})

    def load_input(self, context: dg.InputContext) -> Index:
        open_index = index.open_index if context.asset_key.path[-1] == "index" else index.open_references
        return open_index(self._place.database, self._place.home.cache)


class OwnFilesIOManager(dg.IOManager):
    """The user's file is the store, and is read again for each step, so that no result misses an edit."""

    def __init__(self, place: HomeResource) -> None:
        self._place = place

    def handle_output(self, context: dg.OutputContext, obj: Table | Rules) -> None:
        rows = [*obj.programmes, *obj.formats] if isinstance(obj, Rules) else obj.rows
        context.add_output_metadata({"dagster/row_count": len(rows)})

    def load_input(self, context: dg.InputContext) -> object:
        loaders = {"rules": load_rules, "decisions": load_decisions, "grant_decisions": load_grant_decisions}
        return loaders[context.asset_key.path[-1]](self._place.in_turn())


@dg.io_manager(required_resource_keys={"place"})
def own_files_io_manager(context: dg.InitResourceContext) -> OwnFilesIOManager:
    return OwnFilesIOManager(context.resources.place)


@dg.io_manager(required_resource_keys={"place"})
def index_io_manager(context: dg.InitResourceContext) -> IndexIOManager:
    return IndexIOManager(context.resources.place)


@dg.io_manager(required_resource_keys={"place"})
def table_io_manager(context: dg.InitResourceContext) -> TableIOManager:
    return TableIOManager(context.resources.place)


@dg.io_manager(required_resource_keys={"place"})
def works_io_manager(context: dg.InitResourceContext) -> WorksIOManager:
    return WorksIOManager(context.resources.place)


def as_metadata(rows: Sequence[Mapping[str, object]], columns: Iterable[str]) -> dg.MetadataValue[Any]:
    """Rows as a table in the UI, where names stay text and are not read as Markdown."""
    records = [dg.TableRecord({key: str(value)[:300] for key, value in row.items()}) for row in rows]
    return dg.MetadataValue.table(records, dg.TableSchema(list(map(dg.TableColumn, columns))))


def _preview(home: Home, rows: str, parameters: object = None) -> dg.MetadataValue[Any]:
    with home.database.connect() as connection:
        result = connection.execute(f"SELECT COLUMNS(*)::VARCHAR FROM ({rows} LIMIT {PREVIEW_ROWS})", parameters)
        columns = [column[0] for column in result.description]
        return as_metadata([dict(zip(columns, row, strict=True)) for row in result.fetchall()], columns)
