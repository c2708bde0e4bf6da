"""Run the tests that dymos ships for the examples, with their own drivers or with ours.

python -m benchmarks.trajectories.dymos_tests own|ours RECORDS [PYTEST'S OPTIONS]

Each outcome is added to the file RECORDS, and a test that is in it is not run again. Last come the
tests that pass with their own driver, which needs pyOptSparse, but not with ours. Some look for
OpenMDAO's reports, so this package must be installed.
"""

import json
import sys
from collections.abc import Generator
from contextlib import chdir, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import openmdao.api as om
import pytest

from benchmarks.markdown import markdown
from benchmarks.trajectories.examples import EXAMPLES, our_driver_in_place


class Records:
    """A pytest plugin. `costs` holds runs plus gradients, for each optimisation of a test."""

    def __init__(self, path: Path, driver: str) -> None:
        self._path, self._driver = path, driver
        self._record: dict[str, Any] = {}

    def of(self, driver: str) -> dict[str, dict[str, Any]]:
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        return {each["test"]: each for each in map(json.loads, lines) if each["driver"] == driver}

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        done = self.of(self._driver)
        items[:] = [item for item in items if _name(item) not in done]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, Any, Any]:
        self._record = {"driver": self._driver, "test": _name(item), "outcome": "passed"}
        costs, run_driver = self._record.setdefault("costs", []), om.Problem.run_driver

        def counted(problem: om.Problem, *arguments: Any, **options: Any) -> Any:
            result = run_driver(problem, *arguments, **options)
            if problem.driver.supports["optimization"]:
                costs.append(result.model_evals + result.deriv_evals)
            return result

        with patch.object(om.Problem, "run_driver", counted):
            outcome = yield
        with self._path.open("a") as file:
            file.write(json.dumps(self._record) + "\n")
        return outcome

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """A test with subtests reports several times."""
        if not report.passed and self._record["outcome"] != "failed":
            reason = getattr(getattr(report.longrepr, "reprcrash", None), "message", "")
            self._record.update(outcome=report.outcome, reason=" ".join(reason.split())[:200])


def _name(item: pytest.Item) -> str:
    return f"{item.path.stem}::{item.nodeid.partition('::')[2]}"


def compare(own: dict[str, dict[str, Any]], ours: dict[str, dict[str, Any]]) -> str:
    """Only tests that run an optimiser count."""
    fair = [
        ours[test]
        for test, record in own.items()
        if record["outcome"] == "passed" and record["costs"] and test in ours
    ]
    lost = [{key: r[key] for key in ("test", "reason")} for r in fair if r["outcome"] != "passed"]
    table = markdown(lost) if lost else ""
    return f"{table}\nOf {len(fair)} that pass with their own driver, {len(lost)} fail with ours."


def main(driver: str, path: str, *options: str) -> None:
    records = Records(Path(path).resolve(), driver)
    packages = [f"dymos.examples.{name}" for name in EXAMPLES]
    in_place = {"own": nullcontext, "ours": our_driver_in_place}[driver]
    with TemporaryDirectory() as folder, chdir(folder), in_place():
        pytest.main(["-p", "no:cacheprovider", "--pyargs", *packages, *options], [records])
    print(compare(records.of("own"), records.of("ours")))


if __name__ == "__main__":
    main(*sys.argv[1:])
