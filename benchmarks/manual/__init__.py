"""The manual's tables and figures, from stored results.

A page marks each with ``<!-- KIND GROUPS -->`` and ``<!-- end -->``, on lines of their own.
"""

import re
from functools import partial
from pathlib import Path

from benchmarks import results
from benchmarks.manual import costs, paper, peers, policy
from benchmarks.markdown import markdown
from benchmarks.problems import select
from benchmarks.revisions import ROOT

PAGES = [ROOT / "docs" / "how-it-works" / name for name in ("benchmarks.md", "reproduction.md")]
IMAGES = ROOT / "docs" / "images"
_BLOCK = re.compile(r"^(<!-- (\w+) (\S+) -->\n).*?^(?=<!-- end -->)", re.MULTILINE | re.DOTALL)
_TABLES = {"peers": peers.by_optimizer, "problems": peers.by_problem, "paper": paper.rows}
_TABLES |= {"costs": costs.rows, "costs_to_a_thousandth": partial(costs.rows, close=1e-3)}
_TABLES |= {"ablations": policy.ablations, "stops": policy.stops}
_FIGURES = {"peers": peers.figure, "paper": paper.figure}


def filled(page: str, folder: Path, images: Path | None = None) -> str:
    """The page's text with its tables made afresh. The figures are drawn if `images` is given."""

    def block(match: re.Match[str]) -> str:
        opening, kind, group = match.groups()
        found = results.read(folder, select(group.split(","), held_out=True))
        text = markdown(rows := list(_TABLES[kind](found)))
        if kind in _FIGURES and rows:
            figure = f"benchmarks-{group}.png"
            text += f"\n\n![Progress against cost on the group {group}](../images/{figure})"
            if images:
                _FIGURES[kind](found).savefig(images / figure, dpi=90)
        return f"{opening}\n{text}\n\n"

    return _BLOCK.sub(block, page)
