import gc
import sys
from pathlib import Path

import pytest

from funder41_pipeline.pipeline.references import index as indexes
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance, Table


@pytest.fixture
def home(sample):
    return Home(sample.home)


def opened(home):
    return indexes.open_index(home.database)


def files(home):
    return {path.name.partition("-")[0]: path for path in home.database.cache.glob("*.index")}


def store_registry(home, code):
    home.database.write("registry", Table([RegistryRow(code, "A Trust", "A Trust")], Provenance(fingerprint=code)))


def test_a_stored_index_is_not_built_again(home, monkeypatch):
    monkeypatch.setattr(indexes, "index_references", None)
    monkeypatch.setattr(indexes, "index_registry", None)
    assert "KSP" in opened(home).rows


@pytest.mark.parametrize("changed", ["names.py", "vocabulary.toml"])
def test_a_release_that_changes_code_or_words_builds_the_index_again(home, tmp_path, monkeypatch, changed):
    (release := tmp_path / "release").mkdir()
    for name in ("names.py", "vocabulary.toml"):
        (release / name).write_text("# before")
    indexes.bundled.normalizer()
    monkeypatch.setattr(indexes.bundled, "PACKAGE", release)
    monkeypatch.setattr(indexes.bundled, "RESOURCES", release)
    monkeypatch.setattr(indexes, "release_fingerprint", indexes.release_fingerprint.__wrapped__)
    opened(home)
    before = set(files(home).values())
    (release / changed).write_text("# after the change")
    opened(home)
    assert len(files(home)) == 2
    assert before.isdisjoint(files(home).values())


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[: len(whole) // 2], lambda whole: whole[:200] + b"\xff" * 50 + whole[250:]],
    ids=["emptied", "cut", "overwritten"],
)
def test_a_damaged_index_is_built_again(home, damage):
    rows = list(opened(home).rows.records)
    # Windows lets nobody write to a file while it is mapped.
    gc.collect()
    for path in files(home).values():
        path.write_bytes(damage(path.read_bytes()))
    damaged = {path: path.read_bytes() for path in files(home).values()}
    assert list(opened(home).rows.records) == rows
    assert all(path.read_bytes() != content for path, content in damaged.items())


def test_a_new_registry_leaves_the_references_and_an_open_index_alone(home):
    old, before = opened(home), files(home)
    store_registry(home, "NEW")
    assert list(opened(home).rows) == ["NEW"]
    assert old.rows["KSP"].code == "KSP"
    assert files(home)["references"] == before["references"]
    # Windows keeps the open one until the next build.
    assert len(list(home.database.cache.iterdir())) == (3 if sys.platform == "win32" else 2)


def test_an_index_that_cannot_be_removed_stops_nothing(home, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, missing_ok=False):
        if path.suffix == ".index":
            raise PermissionError
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    store_registry(home, "NEW")
    assert list(opened(home).rows) == ["NEW"]


def test_an_index_is_never_stored_under_the_name_of_other_tables(home, monkeypatch):
    build, interruptions = indexes.index_registry, ["LATER"]

    def interrupted(*arguments):
        if interruptions:
            store_registry(home, interruptions.pop())
        return build(*arguments)

    store_registry(home, "FIRST")
    monkeypatch.setattr(indexes, "index_registry", interrupted)
    assert list(opened(home).rows) == ["LATER"]
