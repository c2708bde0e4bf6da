"""What the parts of the policy earn: each proposer, and the rule that stops a study."""

from collections.abc import Iterator

from benchmarks.markdown import Row
from benchmarks.results import Results
from benchmarks.tables import changes, paired, summaries


def ablations(results: Results) -> Iterator[Row]:
    """Each figure is without the proposer, and then with it."""
    for source in ("descent", "global", "category", "restart"):
        pairs = paired(results, f"ours_full-{source}", results, "ours_full")
        for row in list(changes(pairs))[: len(pairs)]:
            figures = {
                key: row[key] for key in ("problem", "within 1%", "cost to 1%", "regret ratio")
            }
            yield {"proposer": f"`{source}`", "seeds": row["pairs"]} | figures


def stops(results: Results) -> Iterator[Row]:
    for row in summaries(results, by_problem=False):
        if row["optimiser"] == "ours_full":
            yield {"group": str(row["problem"]).strip("*")} | {
                "stopped within 1% of the whole budget's end": row["stop within 1% of end"],
                "mean share of the cost saved": row["saved"],
            }
