"""Find the solid rocket motor of greatest delta-V under its eight constraints."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

import openmdao.api as om

from openmdao_mixego.optimizers.algorithms import ALGORITHMS, KERNELS
from openmdao_mixego.storage.journal import JournalError
from rocket_mda.flags import InFlags, Parser, in_flags
from rocket_mda.problem import build_problem


def _write_report(problem: om.Problem, path: Path) -> None:
    if not path.exists():  # the driver has written it already, unless reports are off
        problem.driver.write_report(path)


def _write_drawing(problem: om.Problem, path: Path) -> None:
    from rocket_mda.drawing import draw_motor  # even a broken matplotlib must not cost the result

    draw_motor(problem).savefig(path, dpi=130)


def _write_front(problem: om.Problem, path: Path) -> None:
    from openmdao_mixego.report.plots import plot_front

    plot_front(problem.driver).savefig(path, dpi=130)


def _publish(problem: om.Problem, is_trade: bool) -> None:
    files = [("Report", "mixego.html", _write_report), ("Drawing", "motor.png", _write_drawing)]
    if is_trade:
        files.append(("Picture", "front.png", _write_front))
    for what, file_name, write in files:
        try:
            path = Path(problem.get_reports_dir(force=True)).resolve() / file_name
            write(problem, path)
        except Exception as error:
            print(f"{what} not written: {error}", file=sys.stderr)
        else:
            print(f"{what}: {path}")


def _with_notes(message: str, error: BaseException) -> str:
    """The driver's note on an error says how to resume."""
    return in_flags(" ".join([message, *getattr(error, "__notes__", [])]))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = Parser(__doc__, ALGORITHMS, KERNELS)
    options = vars(parser.parse_args(arguments))
    options["derivatives"] = options["derivatives"] and "auto"
    try:
        problem = build_problem(name="rocket", **options)
        problem.setup()
        with redirect_stdout(InFlags(sys.stdout)):
            problem.run_driver()
    except (ValueError, JournalError, OSError) as error:
        parser.error(_with_notes(str(error), error))
    except KeyboardInterrupt as interrupt:
        parser.exit(130, _with_notes("Interrupted.", interrupt) + "\n")
    _publish(problem, "trade" in options)


if __name__ == "__main__":
    main()
