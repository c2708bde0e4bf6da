"""How much added data is read. More would take minutes and gigabytes, and help no search."""

from pathlib import Path

MOST_BYTES = 100_000_000
MOST_ROWS = 100_000
KEEP_FEWER = "Keep only the runs and the columns that this study needs, as in a CSV file."


def check_size(path: Path) -> None:
    if (size := path.stat().st_size) > MOST_BYTES:
        raise ValueError(
            f"The data in '{path}' cannot be used. It takes {size / 1e6:,.1f} MB, and the limit "
            f"is {MOST_BYTES / 1e6:.0f} MB. {KEEP_FEWER}"
        )


def check_row_count(count: int) -> None:
    if count > MOST_ROWS:
        raise ValueError(f"It has more rows than the limit of {MOST_ROWS:,}. {KEEP_FEWER}")
