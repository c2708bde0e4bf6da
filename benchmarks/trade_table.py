"""The rocket's trade table against the truth: python -m benchmarks.trade_table [JOURNAL ...]

A journal that does not exist is made by the rocket's default run, with its place in the list,
from 0, as the seed. The truth is multistart SLSQP on the model itself, in every category.
"""

import argparse
import json
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from benchmarks.optima.black_boxes import Derivation
from benchmarks.problems.black_boxes.paper import ROCKET
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.trade import Trade
from openmdao_mixego.report.page import write_report
from rocket_mda import build_problem
from rocket_mda.catalogue import CHOICES

COLUMNS = ("truth", "best seen", "predicted", "at worst", "at best")
# In m/s. The constraints' tolerance lets a run beat the true optimum by about this much.
ROUND_OFF = 0.02

Truths = dict[str, dict[str, float]]


def true_optima(store: Path) -> Truths:
    """The best delta-V by choice and level. It takes a minute or two, so it is kept in `store`."""
    if not store.exists():
        truths: Truths = {choice: {} for choice in CHOICES}
        for run in Derivation(ROCKET).best_by_combination():
            for choice in CHOICES if run.feasible else ():
                truths[choice].setdefault(run.design[choice], run.objective)
        store.write_text(json.dumps(truths))
    return json.loads(store.read_text())


def compare(trade: Trade, analysis: Analysis, truths: Truths) -> bool:
    """Print one level's row, and say whether the truth lies in the stated range."""
    choice, optimum = analysis.space.axes[trade.level.column].label, trade.optimum
    truth = truths[choice][trade.name]
    stated = (optimum.value, optimum.at_worst, optimum.at_best) if optimum else (None,) * 3
    agrees = bool(optimum and optimum.at_worst - ROUND_OFF <= truth <= optimum.at_best + ROUND_OFF)
    numbers = truth, trade.seen, *stated
    cells = "".join(f"{'none':>11}" if x is None else f"{x:11.2f}" for x in numbers)
    within = "yes" if agrees else "NO" if optimum else ""
    print(f"{choice:11}{trade.name:10}{trade.row.runs:5}{cells}  {within}")
    return agrees


def judge(journal: Path, truths: Truths) -> list[bool]:
    print(f"\n{journal.name:21}{'runs':>5}{''.join(f'{c:>11}' for c in COLUMNS)}  within")
    analysis = Analysis(journal)
    compared = [(trade, compare(trade, analysis, truths)) for trade in analysis.trades]
    verdicts = [agrees for trade, agrees in compared if trade.optimum]
    start = time.process_time()
    write_report("report.html", journal)
    seconds = time.process_time() - start
    print(f"{sum(verdicts)} of {len(verdicts)} ranges hold. The report takes {seconds:.1f} CPU s.")
    return verdicts


def absolute(text: str) -> Path:
    return Path(text).absolute()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("journals", nargs="*", type=absolute)
    parser.add_argument("--truth", type=absolute, help="a file in which to keep the true optima")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        truths, verdicts = true_optima(options.truth or Path("truth.json")), []
        for seed, journal in enumerate(options.journals or [Path("rocket.jsonl")]):
            if not journal.exists():
                build_problem(seed=seed, journal=journal, disp=False).setup().run_driver()
            verdicts += judge(journal, truths)
    print(f"\nIn all, {sum(verdicts)} of {len(verdicts)} ranges hold the truth.")


if __name__ == "__main__":
    main()
