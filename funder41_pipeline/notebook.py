"""A home's results and its resolver as pandas data frames. `open_home` leads here."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from funder41_pipeline.commands.answering import answer_all
from funder41_pipeline.commands.resolving import load_resolver, reference_home
from funder41_pipeline.errors import InputError
from funder41_pipeline.outputs.answers import cells_of, table_columns
from funder41_pipeline.sources.exports.listings import Entry
from funder41_pipeline.storage.csv_files import unguard_formula
from funder41_pipeline.storage.home import Home
from funder41_pipeline.text.weighing import Kind

# Every other column is text, so that a grant's number keeps its leading zero and Namibia its NA.
_MATCH_NUMBERS = {"works": "int64", "score": "int64", "runner_up_score": "float64", "likelihood": "float64"}
_GRANT_NUMBERS = {"works": "int64", "amount": "float64"}


class OpenHome:
    """Each call reads the home as it is then. Nothing stays open in between, so no run has to wait."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._home = Home.open(None if path is None else Path(path))
        if not self._home.path.exists():
            raise InputError(f"There is no home at {self._home.path}: check the path, or start with `funder41 run`.")

    def __repr__(self) -> str:
        return f"open_home({str(self._home.path)!r})"

    def matches(self) -> pd.DataFrame:
        """The rows and columns of matches.csv."""
        return self._read("matches.csv", _MATCH_NUMBERS)

    def grants(self) -> pd.DataFrame:
        """The rows and columns of grants.csv."""
        return self._read("grants.csv", _GRANT_NUMBERS)

    def links(self) -> pd.DataFrame:
        """The rows and columns of links.csv."""
        return self._read("links.csv", {"year": "int64"})

    def articles(self) -> pd.DataFrame:
        """The rows and columns of articles.csv."""
        return self._read("articles.csv", dict.fromkeys(("year", "grants", "linked"), "int64"))

    def audit(self) -> pd.DataFrame:
        """The rows and columns of audit.csv."""
        return self._read("audit.csv", {})

    def resolve(self, texts: str | Iterable[str], kind: Literal["funder", "affiliation"] = "funder") -> pd.DataFrame:
        """A row for each text: `text`, then the columns that `funder41 resolve` writes. A series keeps its index."""
        if kind not in list(Kind):
            raise InputError(f"The kind “{kind}” is unknown: give funder or affiliation.")
        if isinstance(texts, pd.DataFrame):
            raise InputError("A whole data frame cannot be resolved: give the column that holds the texts.")
        if (references := reference_home(self._home)) is None:
            raise InputError(f"{self._home.path} has no ROR dump yet: run `funder41 run` or `funder41 resolve` first.")
        if isinstance(texts, pd.Series):
            series = texts
        else:
            series = pd.Series([texts] if pd.api.types.is_scalar(texts) else list(texts), dtype=object)
        entries = [Entry(line, _as_text(value)) for line, value in enumerate(series, 1)]
        answered = answer_all(entries, load_resolver(self._home, references), Kind(kind))
        rows = [{"text": answer.entry.text, **cells_of(answer.results[0])} for answer in answered]
        return pd.DataFrame(rows, index=series.index, columns=["text", *table_columns(Kind(kind))], dtype=str)

    def _read(self, name: str, numbers: Mapping[str, str]) -> pd.DataFrame:
        if not (path := self._home.output / name).exists():
            raise InputError(f"{path} has not been written yet: run `funder41 match`.")
        try:
            frame = pd.read_csv(path, dtype=str, keep_default_na=False).map(unguard_formula).astype(str)
            for column in numbers.keys() & set(frame.columns):
                values = pd.to_numeric(frame[column])
                # A work that only an export names may have no year.
                kind = "Int64" if numbers[column] == "int64" and values.isna().any() else numbers[column]
                frame[column] = values.astype(pd.api.types.pandas_dtype(kind))
        except ValueError as error:
            raise InputError(f"{path} was changed ({error}): run `funder41 match` to write it again.") from None
        return frame


def _as_text(value: Any) -> str:
    if isinstance(value, bytes) or not pd.api.types.is_scalar(value):
        raise InputError(f"Each text must be a string, and {value!r:.60} is not.")
    return "" if pd.isna(value) else str(value)
