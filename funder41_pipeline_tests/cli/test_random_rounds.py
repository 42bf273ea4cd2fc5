"""Random rounds against a small Esploro, with slips, stops, lost and late answers, staff, and spreadsheets.

FUNDER41_ROUNDS sets how many are played.
"""

import csv
import os
import re
import shutil
from collections import Counter
from random import Random

import pytest

from funder41_pipeline.esploro.writing import Writer
from funder41_pipeline.links.records import number_key
from funder41_pipeline_tests.cli.test_link import xml
from funder41_pipeline_tests.esploro_server import KEY, LATE, NSF, SANDBOX_KEY, asset_of, fault

STEPS = 12
BY_HAND = ("0999100", NSF)


def as_excel_saves(path, random):
    with path.open(encoding="utf-8-sig", newline="") as file:
        delimiter = ";" if ";" in file.readline() else ","
        file.seek(0)
        rows = list(csv.reader(file, delimiter=delimiter))
    shown = random.choice(["{}".format, "{:,}".format, lambda number: f"{number:,}".replace(",", "."), "{:.2E}".format])
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        cells = ([shown(int(cell)) if cell.isdigit() else cell for cell in row] for row in rows)
        csv.writer(file, delimiter=random.choice(",;")).writerows(cells)


class Round:
    def __init__(self, project, esploro, random, monkeypatch, folder):
        self.project, self.esploro, self.random, self.patch, self.folder = project, esploro, random, monkeypatch, folder
        self.removed, self.played = set(), []
        # Each may cost one write that makes grants with no funder, unless an export shows it first.
        self.unseen_changes = self.harmful_writes = 0

    def links(self):
        return Counter((asset, grant) for asset, grants in self.esploro.links.items() for grant in grants)

    def import_the_file(self):
        self.esploro.load(xml(self.project))
        if self.random.random() < 0.8:
            self.project.succeed("imported")

    def record_an_import_that_failed(self):
        self.project.succeed("imported")
        self.unseen_changes += 1

    def give_an_export(self):
        path = self.esploro.export(self.folder / f"export-{len(self.played)}.csv")
        if is_cut := self.random.random() < 0.2:
            path.write_text("Grant ID,Grant Funder\n")
        elif self.random.random() < 0.5:
            as_excel_saves(path, self.random)
        told = self.project.succeed("match", "--held", path).err
        if not is_cut and "accept-smaller-export" not in told:
            self.unseen_changes = self.harmful_writes

    def save_a_file_from_excel(self):
        if (
            path := self.project.home / self.random.choice(["imported.csv", "handed_out.csv", "esploro_sightings.csv"])
        ).exists():
            as_excel_saves(path, self.random)

    def staff_remove_a_link(self):
        self.project.succeed("link")
        if links := sorted(self.links()):
            asset, grant = self.random.choice(links)
            self.esploro.unlink(asset, grant[0])
            self.removed |= {(asset, grant)} if grant[1] else set()
            self.project.succeed("link")

    def staff_delete_a_grant(self):
        if self.esploro.grants:
            self.esploro.delete(self.random.choice(self.esploro.grants)[0])
            self.unseen_changes += 1

    def change_the_key(self):
        self.patch.setenv("ESPLORO_API_KEY", SANDBOX_KEY if os.environ["ESPLORO_API_KEY"] == KEY else KEY)

    def delete_the_store(self):
        shutil.rmtree(self.project.home / "store")
        self.project.succeed("run")

    def link(self):
        before = self.links()
        out = self._write("link", "--apply", *self.random.choice([(), ("--limit", "4")]))
        assert not before - self.links(), "a link was lost"
        self._check_count(r"Made (\d+)", out, (self.links() - before).total())

    def undo(self):
        before = self.links()
        out = self._write("link", "--undo", "--apply")
        assert not self.links() - before
        assert all(grant != BY_HAND for _, grant in before - self.links()), "a link that was made by hand was lost"
        self._check_count(r"Removed (\d+)", out, (before - self.links()).total())

    def _write(self, *command):
        """With one kind of trouble, at a random write."""
        esploro, turns = self.esploro, iter(range(self.random.randrange(4), -100, -1))
        trouble = self.random.choice(["none", "none", "lost", "failed", "late", "budget", "stop"])
        self.played.append(trouble)
        answers = {"failed": fault(503, "ROUTING_ERROR"), "late": LATE, "budget": fault(429, "DAILY_THRESHOLD")}
        esploro.before_write = lambda asset: answers[trouble] if trouble in answers and not next(turns) else None
        esploro.after_write = lambda asset: answers["failed"] if trouble == "lost" and not next(turns) else None
        send, funderless = Writer._send, sum(not funder for _, funder in esploro.grants)

        def send_or_stop(*arguments):
            send(*arguments)
            if trouble == "stop" and not next(turns):
                raise KeyboardInterrupt

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Writer, "_send", send_or_stop)
            out = self.project.attempt(*command).out
        self.late = bool(esploro._late)
        esploro.before_write = esploro.after_write = lambda asset: None
        self.harmful_writes += sum(not funder for _, funder in esploro.grants) > funderless
        return out

    def _check_count(self, pattern, out, changed):
        said = re.search(pattern, out)
        assert (int(said[1]) if said else 0) == changed, out
        assert ("Uncertain" in out) == self.late
        if self.late:
            funderless = sum(not funder for _, funder in self.esploro.grants)
            # The same command again, while the write may still land.
            self.project.attempt("link", "--apply", "--limit", "1")
            self.esploro.land_late_writes()
            self.harmful_writes += sum(not funder for _, funder in self.esploro.grants) > funderless

    def check(self):
        grants = Counter((number_key(number), funder) for number, funder in self.esploro.grants if funder)
        assert max(grants.values(), default=1) == 1, "a grant was doubled"
        assert self.harmful_writes <= self.unseen_changes, "a grant lacks its funder"
        assert max(self.links().values(), default=1) == 1, "a link was doubled"
        assert not self.removed & self.links().keys(), "a removed link returned"


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUNDER41_ROUNDS", 2))))
def test_whatever_the_order_esploro_is_not_harmed(sample, esploro, impatient, monkeypatch, tmp_path, seed):
    random = Random(seed)
    esploro.grants, esploro.links[asset_of(1)], esploro.empty_clears = [BY_HAND], [BY_HAND], random.random() < 0.7
    sample.succeed("run", "--esploro", esploro.address, "--held", "none", "--load-grants", "all")
    round = Round(sample, esploro, random, monkeypatch, tmp_path)
    usual = [round.link] * 4 + [round.undo, round.import_the_file, round.give_an_export, round.staff_remove_a_link] * 2
    rare = [round.record_an_import_that_failed, round.save_a_file_from_excel, round.staff_delete_a_grant]
    steps = random.choices([*usual, *rare, round.change_the_key, round.delete_the_store], k=STEPS)
    for step in [random.choice([round.import_the_file] * 3 + [round.record_an_import_that_failed]), *steps]:
        round.played.append(step.__name__)
        try:
            step()
            round.check()
        except AssertionError as failure:
            failure.add_note(f"after {round.played}")
            raise
    sample.succeed("link")
    shown = {(asset, number_key(number)) for asset, (number, funder) in round.links() if funder}
    for row in sample.rows("links.csv"):
        assert (row["state"] == "linked") == ((row["asset_id"], number_key(row["grant_id"])) in shown), row
