"""What Windows does differently. Where the system here does not do it, a stand-in does."""

import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from funder41_pipeline.storage import files
from funder41_pipeline.storage.home import Home

HEART = "F4320306230"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(files, "SECONDS_TO_WAIT", 0.2)


@contextmanager
def held(*paths):
    """As Excel holds them: they can be read, and neither replaced nor renamed."""
    replace = Path.replace

    def refusing(source, target):
        if source in paths or target in paths:
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        opened = [path.open("rb") for path in paths]
        if sys.platform != "win32":
            patch.setattr(Path, "replace", refusing)
        yield
        for file in opened:
            file.close()


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path):
    path = tmp_path / "decisions.csv"
    path.write_text("old")
    writer = threading.Thread(target=files.write_whole, args=(path, b"new"))
    with held(path):
        writer.start()
        writer.join(0.3)
        assert path.read_text() == "old"
    writer.join()
    assert path.read_text() == "new"


def test_a_file_that_stays_held_is_named_and_keeps_no_other_back(sample, impatient):
    output, before = sample.home / "output", sample.results()
    # The first is written before most others. The second does not change, so it cannot be behind.
    with held(output / "final_match_output.csv", output / "normalized_registry.csv"):
        message = sample.fail("decide", HEART, "KSP")
        meanwhile = sample.results()
    assert message.startswith("final_match_output.csv is behind")
    assert meanwhile.pop("final_match_output.csv") == before["final_match_output.csv"]
    assert "is behind" not in sample.succeed("match").err
    assert meanwhile.items() <= sample.results().items()
    assert sample.results()["final_match_output.csv"] != before["final_match_output.csv"]


@pytest.mark.parametrize("name", ["output/results.xlsx", "funder41.duckdb"])
def test_a_held_workbook_or_database_is_only_a_warning(sample, impatient, name):
    with held(sample.home / name):
        assert f"Warning: {Path(name).name} is behind" in sample.succeed("decide", HEART, "KSP").err
    assert sample.match("American Heart Association")["matched_funder_code"] == "KSP"


def test_a_database_that_is_open_elsewhere_is_waited_for_and_then_named(sample, monkeypatch):
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", script, str(Home(sample.home).database.path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        monkeypatch.setattr(files, "SECONDS_TO_WAIT", 0.2)
        message = sample.fail("match")
        assert ("is open in another program" in message, "space" in message) == (True, False)
        monkeypatch.setattr(files, "SECONDS_TO_WAIT", 60)
        threading.Timer(0.3, other.stdin.close).start()
        sample.succeed("match")


def test_only_our_own_abandoned_files_are_cleared_beside_the_output(sample, tmp_path):
    theirs, ours = tmp_path / ".thesis.partial", tmp_path / f".{'0a' * 16}.partial"
    for path in (theirs, ours):
        path.write_text("left long ago")
        os.utime(path, (1e9, 1e9))
    sample.succeed("resolve", "--kind", "funder", "NSF", "--output", tmp_path / "answers.jsonl")
    assert (theirs.exists(), ours.exists()) == (True, False)


@pytest.mark.parametrize("text", ["*", "~", "%PATH%"])
def test_a_text_reaches_resolve_as_typed(sample, text):
    assert json.loads(sample.succeed("resolve", "--kind", "funder", text).out)["text"] == text


def test_a_files_name_may_start_at_the_users_folder(sample, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "in.txt").write_text("NSF\n")
    sample.succeed("resolve", "--kind", "funder", "--input", "~/in.txt", "--output", "~/out.jsonl")
    assert json.loads((tmp_path / "out.jsonl").read_bytes())["text"] == "NSF"


def test_messages_survive_a_stream_in_a_code_page(project):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    process = project.start("resolve", "--kind", "funder", "--input", "Łódź 科学.txt", env=environment)
    assert "Error: Łódź 科学.txt does not exist" in process.communicate()[1]
