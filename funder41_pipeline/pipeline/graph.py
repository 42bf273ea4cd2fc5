"""What an asset is, and how one is brought up to date. Dagster and the commands both go through here.

An asset is a function whose parameters name its inputs. Its fingerprint comes from the release, its inputs'
fingerprints and what it reads outside the graph, and it is made again only when that has changed.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

from msgspec import structs

from funder41_pipeline.pipeline import workers
from funder41_pipeline.pipeline.parts import Parts
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.references.index import no_garbage_collection, release_fingerprint
from funder41_pipeline.storage.database import Stored, staged_rows
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.tables import Provenance, Select, Table, Update, write_json_lines

Function = TypeVar("Function", bound=Callable[..., Any])
Provenances = Mapping[str, Provenance]


@dataclass(frozen=True)
class Asset:
    function: Callable[..., Any]
    group: str
    # A fingerprint of the files or settings that it reads. Only an asset that reads, fetches or saves takes `place`.
    reads: Callable[[HomeResource], str] | None = None
    # It is made in every full run, and in no other: nothing says beforehand whether a service has news.
    fetches: bool = False
    # For an asset that is not kept as the table of its name.
    load: Callable[[HomeResource], Any] | None = None
    save: Callable[[HomeResource, Any, Provenance], None] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def inputs(self) -> list[str]:
        return [name for name in self._parameters(keyword_only=False) if name != "place"]

    @property
    def options(self) -> list[str]:
        """Its keyword-only parameters, which whoever runs it may set."""
        return self._parameters(keyword_only=True)

    @property
    def partitioned(self) -> bool:
        """It is fetched, and stored, a year at a time."""
        return "years" in self.options

    def call(self, place: HomeResource, inputs: Mapping[str, Any], options: Mapping[str, object] = {}) -> Any:
        takes_place = "place" in self._parameters(keyword_only=False)
        return self.function(**inputs, **options, **({"place": place} if takes_place else {}))

    def _parameters(self, keyword_only: bool) -> list[str]:
        parameters = inspect.signature(self.function).parameters.values()
        return [each.name for each in parameters if (each.kind == each.KEYWORD_ONLY) == keyword_only]


@dataclass(frozen=True)
class Made:
    """An asset on its way to being stored. With no value, the stored one stands."""

    provenance: Provenance
    value: Any = None


class Graph:
    def __init__(self, address: str) -> None:
        """`address` is the module and the name by which a worker finds it."""
        self._address = address
        # Each comes after its inputs.
        self.assets: dict[str, Asset] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return resolve_name, (self._address,)

    def asset(self, group: str, **more: Any) -> Callable[[Function], Function]:
        def declare(function: Function) -> Function:
            self.assets[function.__name__] = Asset(function, group, **more)
            return function

        return declare

    def put_in_order(self) -> None:
        """Once all are declared."""
        order = TopologicalSorter({name: asset.inputs for name, asset in self.assets.items()}).static_order()
        self.assets = {name: self.assets[name] for name in order}

    def bring_up_to_date(
        self, place: HomeResource, names: Collection[str], options: Mapping[str, Mapping[str, object]] = {}
    ) -> None:
        """Make and store these assets, with no Dagster and no history. `options` are by asset."""
        place.take_run_lock()
        stored = place.home.database.provenances()
        for name in (name for name in self.assets if name in names):
            made = self.make(place, name, stored, options.get(name, {}))
            self.store(place, name, made)
            stored[name] = made.provenance
        place.keep_database_open(False)

    def make(self, place: HomeResource, name: str, stored: Provenances, options: Mapping[str, object]) -> Made:
        asset, before = self.assets[name], stored.get(name, Provenance())
        # Nobody is kept waiting for as long as a service takes.
        place.keep_database_open(not asset.fetches)
        upstream = {each: self._provenance(place, each, stored) for each in asset.inputs}
        edition = asset.reads(place) if asset.reads else ""
        # What a person has accepted may turn out otherwise than before.
        switches = [] if asset.fetches else [option for option, is_on in options.items() if is_on]
        is_current = _fingerprint(name, upstream, edition, switches) == before.fingerprint
        if is_current and not (asset.fetches or asset.save):
            return Made(before)
        value = asset.call(place, self._inputs(place, asset, stored), options)
        own: Provenance = getattr(value, "provenance", Provenance())
        editions = {source: each for provenance in upstream.values() for source, each in provenance.editions.items()}
        if asset.fetches:
            edition = own.edition or fingerprint(getattr(value, "rows", None))
            # It is not made again when a file changes, so it must not say that the results lack that change.
            editions = {source: each for source, each in editions.items() if self.assets[source].fetches}
        provenance = structs.replace(
            own,
            fingerprint=_fingerprint(name, upstream, edition, switches),
            inputs={each: provenance.fingerprint for each, provenance in upstream.items()},
            editions=editions | ({name: edition} if edition else {}),
            parts={},
        )
        if asset.load and not asset.save:
            place.loaded[name] = provenance.fingerprint, value
        if isinstance(value, Parts):
            value = self._changed_parts(place, name, value, provenance, before)
        return Made(provenance, value)

    def store(self, place: HomeResource, name: str, made: Made) -> None:
        if made.value is None:
            return
        if save := self.assets[name].save:
            place.keep_database_open(False)
            save(place, made.value, made.provenance)
            return
        table = made.value if isinstance(made.value, Table | Update) else Update(made.provenance)
        table.provenance = made.provenance
        with place.home.run_lock():
            place.home.database.write(name, table)

    def load(self, place: HomeResource, name: str, stored: Provenances) -> Any:
        provenance = stored.get(name, Provenance())
        if not (load := self.assets[name].load):
            return Stored(place.home.database, name, provenance)
        if self.assets[name].partitioned or place.loaded.get(name, (None,))[0] != provenance.fingerprint:
            place.loaded[name] = provenance.fingerprint, load(place)
        return place.loaded[name][1]

    def upstream_of(self, name: str) -> set[str]:
        found = set(self.assets[name].inputs)
        for asset in reversed(self.assets.values()):
            found.update(asset.inputs if asset.name in found else ())
        return found

    def is_stale(self, name: str, stored: Provenances) -> bool:
        """Whether an input has been stored anew since this asset was."""
        made_from = stored[name].inputs if name in stored else None
        return made_from is None or any(
            stored[each].fingerprint != made_from.get(each) for each in self.assets[name].inputs if each in stored
        )

    def editions_now(self, place: HomeResource, names: Iterable[str]) -> dict[str, str]:
        """What these assets would read now. A result is up to date if its `editions` have the same."""
        return {name: reads(place) for name in names if (reads := self.assets[name].reads)}

    def _inputs(self, place: HomeResource, asset: Asset, stored: Provenances) -> dict[str, Any]:
        return {name: self.load(place, name, stored) for name in asset.inputs}

    def _provenance(self, place: HomeResource, name: str, stored: Provenances) -> Provenance:
        """A partitioned asset has that of the years in use."""
        if self.assets[name].partitioned:
            return cast(Provenance, self.load(place, name, stored).provenance)
        return stored.get(name, Provenance())

    def _changed_parts(
        self, place: HomeResource, name: str, parts: Parts, provenance: Provenance, before: Provenance
    ) -> Update:
        """Work out the parts whose fingerprint has changed, and no others."""
        others = [each for input_name, each in provenance.inputs.items() if input_name not in parts.digested]
        shared = fingerprint(release_fingerprint(), others)
        provenance.parts = {part: fingerprint(shared, digest) for part, digest in parts.digests().items()}
        changed = [part for part, now in provenance.parts.items() if now != before.parts.get(part)]
        kept = sorted(provenance.parts.keys() - changed)
        shares = workers.shares_of(changed, parts.size * len(changed) // max(len(provenance.parts), 1))
        paths = [place.scratch_file() for _ in shares]
        jobs = [partial(self._write_parts, name, share, path) for share, path in zip(shares, paths, strict=True)]
        workers.run(place, jobs)
        replacing = Select(f"NOT list_contains($kept::VARCHAR[], ({SCHEMAS[name].part})::VARCHAR)", {"kept": kept})
        return Update(provenance, staged_rows(name, *paths), replacing)

    def _write_parts(self, name: str, share: Sequence[str], path: Path, place: HomeResource) -> None:
        """It calls the asset anew, since it may run in another process."""
        asset = self.assets[name]
        parts: Parts = asset.call(place, self._inputs(place, asset, place.home.database.provenances()))
        with no_garbage_collection():
            write_json_lines(path, parts.rows(share) if share else ())


def _fingerprint(name: str, upstream: Provenances, edition: str, switches: Sequence[str]) -> str:
    return fingerprint(name, release_fingerprint(), [each.fingerprint for each in upstream.values()], edition, switches)
