"""What a cell means, however a spreadsheet has respelled it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping

from segmix.files.text import as_legacy_text

# In which spreadsheets save plain CSV. A table in any of them is read as if it were in the first.
CODE_PAGES = "cp1252 mac_roman cp1250 cp1251 cp1253 cp1254 cp850 cp932 gbk cp949 cp950"


class Names:
    """Finds the number that a cell names. Of several tables, the first that has it decides."""

    def __init__(self, *tables: Mapping[str, int]) -> None:
        self._exact = tables
        self._loose = [_by_spelling(table) for table in tables]

    def find(self, cell: str) -> int | None:
        for table in self._exact:
            if cell in table:
                return table[cell]
        for spellings in self._loose:
            numbers = spellings.get(_loosely(cell), ())
            if len(numbers) == 1:
                return min(numbers)
        return None


def as_whole(cell: str) -> str:
    """Without the separator of thousands or the zero decimals that a number's format adds."""
    if re.fullmatch(r"[1-9]\d{0,2}([.,' \xa0\u202f]\d{3})+([.,]00?)?", cell):
        return re.sub(r"[.,]00?$|\D", "", cell)
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)


def _by_spelling(table: Mapping[str, int]) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for name, number in table.items():
        for spelling in _spellings(name):
            numbers[_loosely(spelling)].add(number)
    return numbers


def _spellings(name: str) -> list[str]:
    if name.isascii():
        return [name]
    name = unicodedata.normalize("NFC", name)
    saved = [
        case.encode(code_page, "replace")
        for code_page in [*CODE_PAGES.split(), "utf-8"]
        for case in (name, name.lower(), name.upper(), name.capitalize())
    ]
    return [name, name.encode(errors="backslashreplace").decode(), *map(as_legacy_text, saved)]


def _loosely(cell: str) -> str:
    words = unicodedata.normalize("NFC", cell).casefold().replace("\\", "/").split()
    return as_whole(" ".join(words))
