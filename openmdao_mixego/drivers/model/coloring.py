"""Total colouring: many rows or columns of a sparse Jacobian from each linear solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from openmdao.core.driver import Driver
from openmdao.utils.coloring import Coloring, MNCO_bidir, _compute_coloring
from scipy.sparse import coo_matrix, csr_array


@dataclass(frozen=True)
class ColoringRequest:
    """What the user asked of `declare_coloring` or `use_fixed_coloring`."""

    tol: float
    min_improve_pct: float
    randomize_subjacs: bool
    show_summary: bool = False
    show_sparsity: bool = False
    fixed: Coloring | None = None
    file: Path | None = None

    def portable(self) -> "ColoringRequest":
        """For another model, which finds its own colouring, and silently."""
        return replace(self, show_summary=False, show_sparsity=False, fixed=None, file=None)


def declared_coloring(driver: Driver, portable: bool = False) -> ColoringRequest | None:
    info = driver._coloring_info
    if not info.dynamic and info.static is None:
        return None
    request = ColoringRequest(info.tol, info.min_improve_pct, info.randomize_subjacs)
    if portable:
        return request
    is_fixed = info.static is not None
    return replace(
        request,
        show_summary=info.show_summary,
        show_sparsity=info.show_sparsity,
        fixed=info.coloring if is_fixed and info.direct else None,
        file=None if is_fixed else driver.get_coloring_fname(mode="output"),
    )


def find_coloring(
    sparsity: csr_array,
    mode: str,
    rows: Mapping[str, int],
    columns: Mapping[str, int],
    request: ColoringRequest,
) -> Coloring | None:
    """None if it would save too few solves. `rows` and `columns` give the sizes by name."""
    height, width = sparsity.shape
    entries = coo_matrix(sparsity)
    plain_solves = {"fwd": width, "rev": height}.get(mode, min(height, width))
    most_solves = plain_solves * (1 - request.min_improve_pct / 100)
    if not 0 < entries.nnz <= most_solves * max(height, width):
        return None
    found = MNCO_bidir(entries) if mode == "auto" else None
    for direction, places in (("rev", entries.col), ("fwd", entries.row)):
        # A full row bars colouring forwards, and OpenMDAO would list all its pairs to learn that.
        to_beat = found.total_solves() if found else most_solves
        if mode in (direction, "auto") and np.bincount(places).max() <= to_beat:
            rival = _compute_coloring(entries, direction)
            found = rival if rival.total_solves() <= to_beat else found
    if found is None or found.total_solves() > most_solves:
        return None
    coloring = Coloring(entries, [*rows], [*rows.values()], [*columns], [*columns.values()])
    coloring._fwd, coloring._rev = found._fwd, found._rev
    if request.file:
        coloring.save(request.file)
    if request.show_summary:
        coloring.summary()
    if request.show_sparsity:
        coloring.display_bokeh(show=True)
    return coloring
