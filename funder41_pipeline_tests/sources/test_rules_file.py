import logging

from funder41_pipeline.sources.files import encoding
from funder41_pipeline.sources.references.rules import read_rules


def test_rules_in_a_code_page_are_read_with_advice_for_a_text_file(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(encoding, "log", logging.getLogger(__name__))
    rule = '[[rule]]\nid = "own"\nreason = "Société"\nphrases = ["prix"]\nbody = { ror = "021nxhr62" }\n'
    (tmp_path / "rules.toml").write_text(rule, "cp1252")
    assert read_rules(tmp_path / "rules.toml")[0].reason == "Société"
    assert caplog.messages[0].endswith("save it as UTF-8 in a text editor.")
