"""What the benchmarks share: the data folder, the held-out third, and measured processes."""

import argparse
import csv
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
import zlib
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.sources.references.rules import read_rules

TRIES = 3
CHECKOUT = Path(__file__).parents[1]
RELEASE = "4d9aa6c"
BRANDEIS = "I6902469"
HARVEST = ["run", "--institution", BRANDEIS, "--years", "2018-2024", "--ror-api", "none"]
PART = "data/{}/{}/updated_date=2026-01-01/part_{:04}.{}"
TEXT_SETS = {
    "funder_names_publishers": "funder",
    "affiliations_springer": "affiliation",
    "affiliations_openalex": "affiliation",
    "affiliations_s2aff": "affiliation",
}


@dataclass
class Measured:
    seconds: float
    cpu_seconds: float
    peak_gb: float
    output: str

    @property
    def figures(self):
        """The JSON that the scorer and the baseline print last."""
        return json.loads(self.output.splitlines()[-1])


def arguments(description, **choices):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=lambda path: Path(path).resolve(), help="holds data/, score.py and baseline.py")
    for name, options in choices.items():
        parser.add_argument(f"--{name}", nargs="+", choices=options, default=options)
    return parser.parse_args()


def is_held_out(text):
    """A third of each large set is never tuned on."""
    return zlib.crc32(text.encode()) % 3 == 0


def read_lines(path):
    with path.open(encoding="utf-8") as file:
        return [json.loads(line) for line in file]


def read_rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_part(path):
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return [json.loads(line) for line in file]


def write_part(snapshot, entity, number, lines):
    path = snapshot / PART.format("jsonl", entity, number, "gz")
    path.parent.mkdir(parents=True, exist_ok=True)
    with gzip.open(path, "wt", encoding="utf-8", compresslevel=1) as file:
        file.writelines(lines)


def ror_dump(data):
    return next(data.glob("*-ror-data.zip"))


def offline_sources(data, crossref=True):
    registry = next(data.glob("crossref_registry_*")) if crossref else "none"
    return ["--registry", data / "registry.csv", "--ror-dump", ror_dump(data), "--crossref", registry]


@contextmanager
def workspace():
    with tempfile.TemporaryDirectory(prefix="funder41-benchmark-") as folder:
        yield Path(folder)


def python(*command, folder=None):
    """Run to the end, and measure wall time, CPU time and peak memory (POSIX only)."""
    with tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, command)], stdout=subprocess.PIPE, stderr=errors, text=True, cwd=folder
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(f"{command} failed:\n{errors.read()}")
    peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return Measured(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_gb, output)


@contextmanager
def stand_in(shared, *options):
    """The address of OpenAlex's stand-in on loopback."""
    command = [sys.executable, shared / "standin.py", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f"{server.stdout.readline().strip()}/openalex"
        finally:
            server.terminate()


def funder41(home, *command, checkout=None):
    return python("-m", "funder41_pipeline", *command, "--home", home, folder=checkout)


def last_release(folder):
    """A checkout of it inside the folder."""
    (checkout := folder / RELEASE).mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True)
    subprocess.run(["tar", "x"], cwd=checkout, input=archive.stdout, check=True)
    return checkout


def load_matcher(home):
    return new_matcher(open_index(home.database), read_rules())


def list_run(data, name):
    """The arguments that match a labelled set offline. The names of `names_only` come from Crossref's file."""
    start = ["run", "--funders", data / name / "funders.csv", "--openalex", data / name / "openalex"]
    return [*start, "--ror-api", "none", *offline_sources(data, crossref=name != "names_only")]
