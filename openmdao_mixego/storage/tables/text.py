"""Text in a table: how it is kept from becoming a formula, and how names are recognised."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from openmdao_mixego.formulation.formulation import Formulation

# What the export's column "feasible" says of a design that the space does not hold.
OUTSIDE = "outside the space"

# A spreadsheet that is set to another delimiter starts a cell after any of these.
_CELL_START = r"(?<![^;\t\r\n])"
_FORMULA_START = r"[\s\"]*[-=+@'\uff0d\uff1d\uff0b\uff20]"


def escape(text: str) -> str:
    """The text with the apostrophes that make a spreadsheet take it as text, spaces and all."""
    marked = re.sub(f"{_CELL_START}(?={_FORMULA_START})", "'", text)
    return marked if marked[:1].strip() else f"'{marked}"


def unescape(cell: str) -> str:
    return re.sub(f"{_CELL_START}'", "", cell)


def folded(text: str) -> str:
    """What is left of a name when letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_\0\u200b\ufeff]", "", unicodedata.normalize("NFKC", text).casefold())


class Names:
    """Finds the names that a cell may mean."""

    _SPELLINGS: tuple[Callable[[str], str], ...] = (str, str.strip, folded)

    def __init__(self, names: Sequence[str]) -> None:
        self._indexes: list[dict[str, list[str]]] = [{} for _ in self._SPELLINGS]
        for spell, index in zip(self._SPELLINGS, self._indexes, strict=True):
            for name in dict.fromkeys(names):
                index.setdefault(spell(name), []).append(name)

    def meant_by(self, cell: str) -> list[str]:
        """The names that fit best: to the letter, or else but for case and spaces."""
        texts = (unescape(cell), cell) if "'" in cell else (cell,)
        for spell, index in zip(self._SPELLINGS, self._indexes, strict=True):
            for text in texts:
                if names := index.get(spell(text)):
                    return names
        return []


def spare_heading(heading: str, formulation: Formulation) -> str:
    """The heading of one of the export's own columns, changed if the problem has that name."""
    names = [*formulation.space.variables, *formulation.output_labels, *formulation.constraints]
    while folded(heading) in map(folded, names):
        heading = f"run {heading}"
    return heading
