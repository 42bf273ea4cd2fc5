import openpyxl
from openpyxl.utils.escape import unescape

from funder41_pipeline.outputs import sheets
from funder41_pipeline.outputs.sheets import Sheet, write_sheets


def test_any_string_stays_text_and_equal_tables_give_equal_files(tmp_path):
    texts = ["=1+1", "{=A1}", "0705062", "KRAKÓW", "https://a.org", "a\x01b\uffff", "<r>&</r>", " a "]
    rows = [(text, 2) for text in (*texts, "😀" * 20_000)]
    for name in ("a.xlsx", "b.xlsx"):
        write_sheets(tmp_path / name, [Sheet("names", {"name": 40, "works": 9}, len(rows), rows, "names.csv")])
    assert (tmp_path / "a.xlsx").read_bytes() == (tmp_path / "b.xlsx").read_bytes()
    page = openpyxl.load_workbook(tmp_path / "a.xlsx")["names"]
    assert [unescape(cell.value) for cell in page["A"]] == ["name", *texts, "😀" * 16_383 + "…"]
    assert {cell.data_type for cell in page["A"]} == {"s"}
    assert (page["B2"].value, page.auto_filter.ref, page.freeze_panes) == (2, "A1:B10", "B2")


def test_a_table_too_long_is_left_out_with_a_word(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 1)
    write_sheets(tmp_path / "a.xlsx", [Sheet("grants", {"id": 9}, 2, [("a",), ("b",)], "grants.csv")])
    ((word,),) = openpyxl.load_workbook(tmp_path / "a.xlsx")["grants"].values
    assert "grants.csv" in word
