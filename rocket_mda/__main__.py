"""Find the solid rocket motor of greatest delta-V under its eight constraints."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

import openmdao.api as om

from openmdao_mixego.optimizers.algorithms import ALGORITHMS, KERNELS
from openmdao_mixego.storage.journal import JournalError
from rocket_mda.problem import PAPER_BUDGET, build_problem


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {' '.join(message.split())}\n")


def _whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least} up, not {text!r}")
        return int(text)

    return parse


def _parser() -> _Parser:
    parser = _Parser(
        prog="python -m rocket_mda", description=__doc__, argument_default=argparse.SUPPRESS
    )
    add = parser.add_argument
    add(
        "--max-evals",
        type=_whole_number(1),
        metavar="N",
        help=f"the most model runs to spend (default: {PAPER_BUDGET['max_evals']})",
    )
    add(
        "--n-doe",
        type=_whole_number(1),
        metavar="N",
        help=f"runs in the initial design (default: {PAPER_BUDGET['n_doe']}, "
        "or the driver's choice if --max-evals is given)",
    )
    add("--seed", type=_whole_number(0), metavar="N", help="makes the run repeatable")
    add("--algorithm", choices=ALGORITHMS, help="paper is the method as published (default: tuned)")
    add("--kernel", choices=KERNELS, help="the kernel of the three choices (default: auto)")
    add("--journal", metavar="PATH", help="where each run is saved; an existing one is resumed")
    return parser


def _write_report(problem: om.Problem, path: Path) -> None:
    if not path.exists():  # the driver has written it already, unless reports are off
        problem.driver.write_report(path)


def _write_drawing(problem: om.Problem, path: Path) -> None:
    from rocket_mda.drawing import draw_motor  # even a broken matplotlib must not cost the result

    draw_motor(problem).savefig(path, dpi=130)


def _publish(problem: om.Problem) -> None:
    for what, file_name, write in (
        ("Report", "mixego.html", _write_report),
        ("Drawing", "motor.png", _write_drawing),
    ):
        try:
            path = Path(problem.get_reports_dir(force=True)).resolve() / file_name
            write(problem, path)
        except Exception as error:
            print(f"{what} not written: {error}", file=sys.stderr)
        else:
            print(f"{what}: {path}")


def _with_notes(message: str, error: BaseException) -> str:
    """The driver's note on an error says how to resume."""
    return " ".join([message, *getattr(error, "__notes__", [])])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = vars(parser.parse_args(arguments))
    try:
        problem = build_problem(name="rocket", **options)
        problem.setup()
        problem.run_driver()
    except (ValueError, JournalError, OSError) as error:
        parser.error(_with_notes(str(error), error))
    except KeyboardInterrupt as interrupt:
        parser.exit(130, _with_notes("Interrupted.", interrupt) + "\n")
    _publish(problem)


if __name__ == "__main__":
    main()
