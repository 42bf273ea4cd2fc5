"""What a spreadsheet makes of a grant's number, and how far that can be undone."""

import re

_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)')
# No funder parts a number's thousands with these. Some do with dots, as in 184.034.019.
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:[.,]0{1,2})?|(\d{4,})[.,]0+")
_GROUPED_BY_DOTS = re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,0+)?")
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?E\+(\d\d?)", re.IGNORECASE)
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DAY = r"\d{4}-[01]\d-[0-3]\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?/\d\d?/\d\d"
_DATE = re.compile(
    rf"(?:{_DAY})(?:[ T]\d\d?:\d\d.*)?|{_MONTH}[- ]\d\d|\d\d?[- ]{_MONTH}(?:[- ]\d{{2,4}})?", re.IGNORECASE
)
# A column too narrow, an error, or the 15 digits that a spreadsheet keeps with zeros for the rest.
_LOST = re.compile(r"#+|#[A-Z/0]+[!?]|#N/A|\d{15}0+")


def undamaged(cell: str) -> str | None:
    """The number as far as the cell alone shows it, or None where a spreadsheet has lost some of it."""
    if kept := _KEPT_AS_TEXT.fullmatch(cell):
        return kept[1] or kept[2]
    if grouped := _GROUPED.fullmatch(cell):
        return re.sub(r"\D", "", grouped[1] or grouped[2])
    if scientific := _SCIENTIFIC.fullmatch(cell):
        digits = scientific[1] + (scientific[2] or "")
        return digits if len(digits) == int(scientific[3]) + 1 else None
    if "," in cell and _GROUPED_BY_DOTS.fullmatch(cell):
        return cell.partition(",")[0]
    return None if _DATE.fullmatch(cell) or _LOST.fullmatch(cell) else cell


def is_lost(cell: str) -> bool:
    """For a number that this home wrote, which may truly look like a day or end in zeros."""
    return undamaged(cell) is None and not re.fullmatch(r"[\d-]+", cell)


def could_be_made_of(cell: str, number: str) -> bool:
    """Whether a spreadsheet could have turned the number into this other text."""
    if cell == number or not all(text.isdigit() or _GROUPED_BY_DOTS.fullmatch(text) for text in (cell, number)):
        return False
    return not cell.startswith("0") and cell.replace(".", "") == number.replace(".", "").lstrip("0")


def lost_number(cell: str) -> str:
    """Why such a cell cannot be used, as a clause."""
    return f"a spreadsheet seems to have turned a number into “{cell[:40]}”"
