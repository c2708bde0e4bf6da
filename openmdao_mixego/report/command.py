"""`openmdao mixego_report`. OpenMDAO loads this for every command, so it imports little."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path


def report_command() -> tuple[Callable[..., None], Callable[..., None], str]:
    """The `openmdao_command` entry point."""
    return _add_arguments, _execute, "Write the HTML report of a journal, finished or not."


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("journal", type=Path, help="the journal of a study")
    parser.add_argument(
        "-o",
        "--outfile",
        type=Path,
        metavar="FILE",
        help="where to write the page (default: beside the journal, ending in .html)",
    )


def _execute(options: Namespace, user_args: list[str]) -> None:
    from openmdao_mixego.report.page import write_report
    from openmdao_mixego.storage.journal import JournalError

    journal = options.journal
    try:
        path = options.outfile or journal.parent / f"{journal.stem}.html"
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(message, file=sys.stderr)
            write_report(path, journal, title=journal.stem)
    except (JournalError, OSError, ValueError) as error:
        sys.exit(f"openmdao mixego_report: {error}")
    print(f"Report: {path.absolute()}")
