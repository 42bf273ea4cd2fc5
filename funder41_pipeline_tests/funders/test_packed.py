from operator import attrgetter
from zlib import crc32

import pytest
from msgspec import Struct

from funder41_pipeline.funders.packed import Keys, Records, Table, pack_table
from funder41_pipeline_tests.funders.world import build_index, record

# Two words with the same CRC-32.
STORED, TWIN = "plumless", "buckeroo"


class Entry(Struct):
    key: str
    number: int


def layer(*entries):
    return pack_table("entries", entries, attrgetter("key"))


def test_a_key_with_the_hash_of_another_finds_nothing():
    table = Table(Records(Entry, "entries", [layer(Entry(STORED, 1))]), attrgetter("key"))
    assert crc32(STORED.encode()) == crc32(TWIN.encode())
    assert (table[STORED].number, table.get(TWIN), TWIN in table) == (1, None, False)


def test_words_with_the_hash_of_a_name_are_not_that_name():
    index = build_index(without_rows=[record(STORED)])
    assert [(start, end) for start, end, _ in index.spans((TWIN, STORED))] == [(1, 2)]


def test_a_key_finds_its_records_in_every_layer_in_order():
    layers = [layer(Entry("a", 1), Entry("b", 2), Entry("a", 3)), layer(), layer(Entry("a", 4))]
    keys = Keys(Records(Entry, "entries", layers), attrgetter("key"))
    assert [entry.number for entry in keys.find("a")] == [1, 3, 4]


def test_a_missing_key_is_an_error():
    with pytest.raises(KeyError):
        Table(Records(Entry, "entries", [layer()]), attrgetter("key"))["a"]


def test_a_forgetful_index_finds_the_same_and_keeps_none_of_it():
    body = record(STORED)
    index = build_index(without_rows=[body])
    assert index.organizations[body.id] is index.organizations[body.id]
    assert index.forgetful.organizations[body.id] == body
    assert index.forgetful.organizations[body.id] is not index.forgetful.organizations[body.id]
