"""How much added data is read. More would take minutes and gigabytes, and help no search."""

MOST_BYTES = 100_000_000
MOST_ROWS = 100_000
_KEEP_FEWER = "Keep only the runs and the columns that this study needs, as in a CSV file."


def check_byte_count(count: int, subject: str = "It") -> None:
    if count > MOST_BYTES:
        raise ValueError(
            f"{subject} takes {count / 1e6:,.1f} MB, and the limit is {MOST_BYTES / 1e6:.0f} MB. "
            + _KEEP_FEWER
        )


def check_row_count(count: int) -> None:
    if count > MOST_ROWS:
        raise ValueError(f"It has more rows than the limit of {MOST_ROWS:,}. {_KEEP_FEWER}")
