"""The partitions of raw_works: the UI lists the home's years, and a run may ask for any year."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import dagster as dg

from funder41_pipeline.errors import InputError
from funder41_pipeline.storage.settings import FIRST_YEAR, this_year

_NAME = "years"


class _Years(dg.DynamicPartitionsDefinition):
    """Dagster's dynamic partitions would refuse a year until somebody had listed it."""

    def has_partition_key(
        self, partition_key: str, current_time: datetime | None = None, dynamic_partitions_store: Any = None
    ) -> bool:
        return _is_year(partition_key) or super().has_partition_key(
            partition_key, current_time, dynamic_partitions_store
        )

    def get_partition_keys_in_range(self, partition_key_range: dg.PartitionKeyRange) -> Sequence[str]:
        """Between listed years, only listed ones: that is what a range chosen in the UI means."""
        first, last = partition_key_range
        listed = list(self.get_partition_keys())
        if first in listed and last in listed[listed.index(first) :]:
            return listed[listed.index(first) : listed.index(last) + 1]
        start, end = as_years([first, last])
        return [str(year) for year in range(start, end + 1)]


YEARS = _Years(name=_NAME)


def as_years(keys: Sequence[str]) -> list[int]:
    """In order. The UI lets anything be typed as a partition's name."""
    if wrong := [key for key in keys if not _is_year(key)]:
        raise InputError(f"The partition “{wrong[0]}” is not a year from {FIRST_YEAR} to {this_year()}.")
    return sorted(map(int, keys))


def list_years(instance: dg.DagsterInstance, years: Iterable[int], drop_others: bool = False) -> None:
    """Show these years in the UI. Taking one off the list leaves its history."""
    listed = list(instance.get_dynamic_partitions(_NAME))
    wanted = sorted({*map(str, years), *(() if drop_others else listed)})
    # Dagster keeps them in the order of adding, and reads a range by that order.
    in_place = next((at for at, key in enumerate(listed) if wanted[at : at + 1] != [key]), len(listed))
    for key in listed[in_place:]:
        instance.delete_dynamic_partition(_NAME, key)
    if wanted[in_place:]:
        instance.add_dynamic_partitions(_NAME, wanted[in_place:])


def _is_year(key: str) -> bool:
    return key in map(str, range(FIRST_YEAR, this_year() + 1))
