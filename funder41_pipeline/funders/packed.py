"""Records packed into flat buffers, which are searched as they lie: only what is asked for is ever unpacked."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, Generic, TypeVar
from zlib import crc32

import msgspec
from msgspec import Struct, structs

Record = TypeVar("Record", bound=Struct)
Buffers = Mapping[str, bytes | memoryview]

_KEY_PARTS = ("starts", "hashes", "positions")
_KEYS_REMEMBERED = 200_000
_encode_into = msgspec.msgpack.Encoder().encode_into


class RecordPacker:
    """Packs each record as it comes, so that none has to be kept."""

    def __init__(self) -> None:
        self._content, self._ends = bytearray(), array("I", [0])

    def add(self, record: Struct) -> None:
        _encode_into(structs.astuple(record), self._content, -1)
        self._ends.append(len(self._content))

    def packed(self, name: str) -> Buffers:
        return {name: memoryview(self._content), f"{name}.ends": self._ends.tobytes()}


def pack_table(name: str, records: Iterable[Record], key_of: Callable[[Record], str]) -> Buffers:
    packer, hashes = RecordPacker(), array("I")
    for record in records:
        packer.add(record)
        hashes.append(key_hash(key_of(record)))
    return {**packer.packed(name), **pack_keys(name, hashes)}


def pack_keys(name: str, key_hashes: Iterable[int]) -> Buffers:
    """A hash table from each key to its position. The keys themselves are left out, since the records have them."""
    # Imported here because it is slow to load, and reading needs none of it.
    import numpy as np

    hashes = np.fromiter(key_hashes, np.uint32)
    size = max(len(hashes), 1)
    order = np.argsort(buckets := hashes % size, kind="stable")
    starts = np.searchsorted(buckets[order], np.arange(size + 1))
    parts = zip(_KEY_PARTS, (starts, hashes[order], order), strict=True)
    return {f"{name}.{part}": np.asarray(values, np.uint32).tobytes() for part, values in parts}


class Records(Generic[Record]):
    """The records of one name in several layers, numbered straight through. `at` gives one by its number."""

    def __init__(self, shape: type[Record], name: str, layers: Sequence[Buffers], remember: bool = True) -> None:
        fields: Any = tuple(field.type for field in structs.fields(shape))
        self._shape, self._decode = shape, msgspec.msgpack.Decoder(tuple[fields]).decode
        self._parts = [(memoryview(layer[name]), _numbers(layer[f"{name}.ends"])) for layer in layers]
        self.firsts = list(accumulate((len(ends) - 1 for _, ends in self._parts), initial=0))
        self.name, self.layers, self.remember = name, layers, remember
        self.at = cache(self._unpack) if remember else self._unpack

    def __len__(self) -> int:
        return self.firsts[-1]

    def __iter__(self) -> Iterator[Record]:
        """Keeps none of them."""
        return map(self._unpack, range(len(self)))

    def _unpack(self, number: int) -> Record:
        layer = bisect_right(self.firsts, number) - 1
        (content, ends), position = self._parts[layer], number - self.firsts[layer]
        return self._shape(*self._decode(content[ends[position] : ends[position + 1]]))


class Keys(Generic[Record]):
    """Finds records by a key that `key_of` works out from each. `find` gives them in their order."""

    def __init__(self, records: Records[Record], key_of: Callable[[Record], str], name: str = "") -> None:
        """`name` is the one that the keys were packed under, if not the records' own."""
        self._at, self._key_of = records.at, key_of
        self._layers = [
            (first, [_numbers(layer[f"{name or records.name}.{part}"]) for part in _KEY_PARTS])
            for first, layer in zip(records.firsts, records.layers, strict=False)
        ]
        self.find = lru_cache(_KEYS_REMEMBERED)(self._find) if records.remember else self._find

    def beginnings(self, parts: Sequence[bytes]) -> Iterator[int]:
        """How many of the parts, joined, may be a key. Few are, so this only looks at hashes, and remembers none."""
        wanted = 0
        for count, part in enumerate(parts, 1):
            wanted = crc32(part, wanted)
            for _, (starts, hashes, _) in self._layers:
                bucket = wanted % (len(starts) - 1)
                if wanted in hashes[starts[bucket] : starts[bucket + 1]]:
                    yield count
                    break

    def _find(self, key: str) -> tuple[Record, ...]:
        wanted = key_hash(key)
        found: tuple[Record, ...] = ()
        for first, (starts, hashes, positions) in self._layers:
            bucket = wanted % (len(starts) - 1)
            for at in range(starts[bucket], starts[bucket + 1]):
                if hashes[at] == wanted and self._key_of(record := self._at(first + positions[at])) == key:
                    found += (record,)
        return found


class Table(Mapping[str, Record]):
    """Records by a key that only one of them has."""

    def __init__(self, records: Records[Record], key_of: Callable[[Record], str]) -> None:
        self.records, self._key_of = records, key_of
        self._find = Keys(records, key_of).find

    def __getitem__(self, key: str) -> Record:
        if found := self._find(key):
            return found[0]
        raise KeyError(key)

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and bool(self._find(key))

    def __iter__(self) -> Iterator[str]:
        return map(self._key_of, self.records)

    def __len__(self) -> int:
        return len(self.records)


def key_hash(key: str) -> int:
    return crc32(key.encode(errors="replace"))


def _numbers(buffer: bytes | memoryview) -> memoryview:
    return memoryview(buffer).cast("I")
