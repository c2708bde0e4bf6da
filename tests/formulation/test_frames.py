"""Results as DataFrames, and as they are displayed."""

import html
import pickle
import re
import sys

import numpy as np
import pytest
from driver_models import Metal
from report_designs import aircraft, chain, trade
from report_studies import AWKWARD, Page, awkward, sampled, tie

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Ordinal,
)
from openmdao_mixego.report.page import Report
from openmdao_mixego.storage.data import read_data

pytestmark = pytest.mark.filterwarnings("error")


def every_kind():
    """Its names are those of the frame's own columns, and `x` is a response too."""
    variables = [
        Continuous("x", 0, 1, units="m"),
        Integer("run", 1, 3, shape=(2,)),
        Categorical("source", list(Metal)),
        Categorical("braced", [False, True]),
        Ordinal("gauge", [0.5, 2.0]),
        Categorical("pair", [(1, 2), (3, 4)]),
        Integer("braces", 1, 4),
        Categorical("crossed", [False, True]),
    ]
    limits = [Constraint("x", upper=0.8, units="m"), Constraint("g", upper=1, shape=(2, 2))]
    formulation = Formulation(variables, Objective("failure", units="kg"), limits)
    for name in ("braces", "crossed"):
        formulation.declare_conditional(name, {"braced": [True]})
    return sampled(
        formulation, lambda x, *_: "stalled" if x < 0.2 else (x / 3, {"x": x, "g": [x] * 4}), 20
    )


def essentials(run):
    values = {**run.design, **run.objectives, **run.constraints}
    kept = {name: value for name, value in values.items() if name not in run.inactive}
    return {name: np.ravel(value).tolist() for name, value in kept.items()}, run.failure


@pytest.mark.parametrize("study", [every_kind, aircraft, awkward, lambda: trade(5)])
def test_add_data_takes_the_frame_back_unchanged(study):
    history = study()
    returned = read_data(history.to_dataframe(), history.formulation)
    np.testing.assert_equal([*map(essentials, returned)], [*map(essentials, history.evaluations)])


def test_each_element_has_a_column_of_its_own_type():
    history = every_kind()
    frame = history.to_dataframe()
    kinds = {"x": "float64", "run[1]": "int64", "braced": "bool", "gauge": "float64"}
    kinds |= {"braces": "Int64", "crossed": "boolean", "g[3]": "float64", "feasible": "bool"}
    assert {name: str(frame[name].dtype) for name in kinds} == kinds
    assert frame["source"].tolist() == [run.design["source"] for run in history.evaluations]
    assert frame["braces"].isna().tolist() == (~frame["braced"]).tolist()
    assert set(frame["run failure"].dropna()) == {"stalled"}
    assert frame.attrs["units"] == {"x": "m", "failure": "kg"}


def test_a_frame_in_other_units_is_converted():
    history = tie()
    others = [*history.formulation.space.variables.values()][1:]
    in_metres = Formulation([Continuous("thickness", 0, 1, units="m"), *others], Objective("mass"))
    frame = history.to_dataframe().drop(columns="usage")
    del frame.attrs["units"]["mass"]
    thicknesses = [run.design["thickness"] for run in read_data(frame, in_metres)]
    assert thicknesses == pytest.approx(frame["thickness"] / 1000)


def test_the_front_is_still_a_list_and_its_runs_keep_their_numbers():
    history = trade(5)
    front = history.front
    assert isinstance(front, list) and pickle.loads(pickle.dumps(front)) == front
    assert front.to_dataframe()["run"].tolist() == [row + 1 for row in history.front_indices]


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        tie().to_dataframe()


def test_a_large_study_displays_in_short():
    history = chain(500, runs=40)
    for shown in history.best, history.listed(history.evaluations):
        assert "500 values from" in repr(shown)
        assert len(repr(shown)) < 900 and len(shown._repr_html_()) < 1500


def test_a_users_text_stays_text(tmp_path):
    history = awkward()
    own = next(run for run in history.evaluations if run.design["$c_$"] == AWKWARD[0])
    for shown in own, history.listed([own]):
        (tmp_path / "cell.html").write_text(f'<section id="s">{shown._repr_html_()}</section>')
        page = Page(tmp_path / "cell.html")
        assert page.tags == {"section", "div", "p", "table", "thead", "tbody", "tr", "th", "td"}
        assert AWKWARD[0] in page.text["s"]


def test_the_report_is_shown_whole_within_one_frame():
    report = Report(chain(3, runs=2), title='"><b>')
    [page] = re.fullmatch(
        r'<iframe [^<>]* srcdoc="([^"<>]*)"></iframe>', report._repr_html_()
    ).groups()
    assert html.unescape(page).replace('<base href="about:srcdoc">', "") == report.html
