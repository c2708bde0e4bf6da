"""The benchmark of fronts measures what it says."""

import json

import numpy as np
import pytest
from pytest import approx

from benchmarks.fronts import tables
from benchmarks.fronts.problems import TRADES
from benchmarks.fronts.trade import TrueFront
from benchmarks.fronts.trial import Trial

CLOSED_FORMS = [name for name, trade in TRADES.items() if trade.efficient]


def test_the_gap_is_a_share_of_the_true_hypervolume():
    line = np.linspace([0, 50], [2, 10], 10_001)
    truth = TrueFront.of(line)
    assert truth.hypervolume == approx(1.21 - 0.5, abs=1e-3)
    assert truth.gap(np.array([[1, 30]])) == approx(1 - 0.6**2 / 0.71, abs=1e-3)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_stored_front_is_that_of_the_closed_form(name):
    trade = TRADES[name]
    costs = np.vstack([trade.costs(trade.model(**d)[0])[::7] for d in trade.efficient()])
    assert 0 <= TrueFront.stored(name).gap(costs) < 0.01


def test_a_trials_gradients_are_right_at_a_bound_too():
    x = np.append(1.0, np.full(39, 0.1))
    gradients = Trial(TRADES["ellipsoid"], 0, 1).gradients({"x": x})
    assert gradients["radius"]["x"][0] == approx(2 * np.geomspace(1, 16, 40) * x, rel=1e-4)


def test_the_tables_count_the_runs_to_a_peers_final_gap(tmp_path):
    curves = {
        "values": [[5, 0.5], [20, 0.1], [50, 0.04]],
        "optuna": [[90, 0.2]],
        "nsga2": [[9, 0.01]],
    }
    for optimizer, curve in curves.items():
        record = {"problem": "broken", "max_evals": 100, "gradients": 0, "overhead": len(optimizer)}
        record |= {"gap": curve[-1][1], "curve": curve}
        (tmp_path / f"{optimizer}.jsonl").write_text(json.dumps(record) + "\n", encoding="utf-8")
    assert "| broken | values | 100 | 20 | not reached | 1.00 |" in tables.report(tmp_path, TRADES)
