"""Tables of every kind and spelling, for problems with conditions and several objectives too."""

import csv
import re
import sys
import zipfile
from dataclasses import replace
from enum import Enum
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from storage_samples import DRONE_GRADIENTS, drone, drone_runs, wing, wing_runs, write_journal

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.storage.csv.writer import write_csv
from openmdao_mixego.storage.data import DataSource, read_data
from openmdao_mixego.storage.journal import read_journal

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = Path(__file__).parents[1] / "data"
PLANE = Formulation([Continuous("x", 0, 5, units="m"), Continuous("y", 0, 5)], Objective("f"))
ROWS = [[1.25, 2.0, 3.25], [4.125, 0.5, -1.75]]


def read(text, formulation=PLANE):
    Path("runs.dat").write_text(text, encoding="utf-8")
    return read_data("runs.dat", formulation)


def numbers(runs):
    return [[*run.design.values(), run.objective] for run in runs]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("runs.xlsx")
    return "runs.xlsx"


def exported(history):
    write_csv("out.csv", history)
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        return [*csv.DictReader(file)]


@pytest.mark.parametrize(
    "text",
    [
        "run,x,y,f\n1,1.25,2,3.25\n# 2,2,2,-400\n# rerun, with finer mesh\n3,4.125,0.5,-1.75\n",
        'x,y,f\n1.25,2,3.25\n#2,2,-400\n# see,"note\n % 1,1,1\n"# a, b",,\n4.125,0.5,-1.75\n',
        "#,x,y,f\n#1,1.25,2,3.25\n# 2,2,2,-400\n#3,4.125,0.5,-1.75\n",
        "# y,x,f\nx,y,f\n# f,y,x\n1.25,2,3.25\n4.125,0.5,-1.75\n",
        "%eval_id interface  x  y  f \n1   NO_ID  1.25  2  3.25 \n2   NO_ID  4.125  0.5  -1.75 \n",
        '%x  y  f note\n1.250 2.000 3.250 "fine mesh"\n4.125\t0.500 -1.750 -\n',
        "Study of f by y and x\n\n# x [cm]  y (-)  f\n125 2 3.25\n# 2 2 -400\n412.5 .5 -1.75\n",
        "x;y;f\n1,250 m;200 %;3,25\n4,125e2cm;0,5;-1,75\n",
        "x y f\n[cm] [-] [-]\n125 2 3.25\n412.5 .5 -1.75\n",
        "x\ty\tf\n1.250\t2.000\t3.250\n4.125\t5e-1\t-1.750\n",
        "x;y;f\n1,250;2,000;3,250\n4,125;5e-1;-1,750\n",
    ],
)
def test_comments_spaces_and_doubtful_marks_give_the_true_runs(text):
    assert numbers(read(text)) == ROWS


@pytest.mark.parametrize("header", ["x y f", "x,y,f", "x, y, f"])
@pytest.mark.parametrize(("delimiter", "fmt"), [(" ", "%.18e"), (",", "%9.3f"), ("\t", "%.3e")])
def test_a_file_from_savetxt_is_read(header, delimiter, fmt):
    np.savetxt("runs.txt", ROWS, fmt, delimiter, header=header)
    assert numbers(read_data("runs.txt", PLANE)) == ROWS


def test_a_level_or_an_error_that_starts_as_a_comment_is_none():
    bolts = Formulation([Categorical("bolt", ["#4", "# 6"])], Objective("f"))
    assert numbers(read("bolt,f\n#4,1\n# 6,2\n# 8,3", bolts)) == [["#4", 1], ["# 6", 2]]
    assert read("f,bolt,failure\n#N/A,#4,lost", bolts)[0].failure == "lost"
    with pytest.warns(UserWarning, match="passed over: row 3"):
        assert len(read("rig,x,y,f\nA,1,1,1\n#2,2,2,2")) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,f\n1 kg,2,3", "'x' is '1 kg', which is not a number"),
        ("x,y,f\n1,2,3-", "'f' is '3-', which is not a number"),
        ("x,y,f\n-,-,-\n1,2,3", "'x' has no units in the file, but is in 'm'"),
        ("x y f n\n1 2 3 4\n1 3 4", "Row 3 has 3 cells, .* write '-'"),
        ("x\ty\tf\n1\t2\t3.250", r"may mean 3\.25 or 3250"),
        ("x [mm]\ty\tf\n1.250\t2\t3", r"may mean 1\.25 or 1250"),
    ],
)
def test_what_neither_the_layout_nor_the_bounds_settle_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def in_units(typed, declared):
    formulation = Formulation([Integer("n", 0, 1)], Objective("f", units=declared))
    (run,), (twin,) = (read(f"n,f{gap}[{typed}]\n1,2", formulation) for gap in (" ", "\n,"))
    assert run == twin
    return run.objective


@pytest.mark.parametrize(
    ("typed", "declared", "value"),
    [
        ("m2", "cm**2", 2e4),
        ("N/mm2", "Pa", 2e6),
        ("kg/m3", "g/cm**3", 2e-3),
        ("in", "mm", 50.8),
        ("lb/in2", "psi", 2),
        *((typed, "kN*m", 2e-3) for typed in ("N m", "Nm", "N.m", "N-m", "N·m")),
        ("kNm", "N*m", 2e3),
        ("degrees", "rad", np.pi / 90),
        ("lbs", "kg", 0.90718474),
        ("lbs", "N", 8.8964432),
        *((typed, "K", 275.15) for typed in ("℃", "deg C", "C", "degrees C")),
        ("%", "unitless", 0.02),
        ("%", "percent", 2),
        ("-", "unitless", 2),
        ("-", None, 2),
        ("CM", "m", 0.02),
        ("KN", "N", 2e3),
        ("MPA", "MPa", 2),
        ("mPa", "Pa", 2e-3),
        ("m s⁻¹", "km/h", 7.2),
        ("J/kg K", "kJ/kg/K", 2e-3),
        ("W/m2K", "kW/m**2/K", 2e-3),
    ],
)
def test_typed_units_are_converted_by_the_one_reading_that_fits(typed, declared, value):
    assert in_units(typed, declared) == pytest.approx(value)


@pytest.mark.parametrize(
    ("typed", "declared", "message"),
    [
        ("MM", "m", "may mean '[mM]m' or '[mM]m'"),
        ("MPA", "Pa", "may mean '[mM]Pa' or '[mM]Pa'"),
        ("mm", "m**2", "measures something else"),
        ("ms", "m", "measures something else"),
        ("%", "m", "such as 'm'"),
        ("sq.m", "m**2", r"such as 'm\*\*2'"),
    ],
)
def test_other_typed_units_are_refused_with_a_spelling(typed, declared, message):
    with pytest.raises(ValueError, match=message):
        in_units(typed, declared)


def test_a_percentage_of_no_declared_units_is_a_fraction():
    with pytest.warns(UserWarning, match=r"50 \[%\] is read as 0\.5"):
        assert numbers(read("x,y [%],f\n1,25,1")) == [[1, 0.25, 1]]
    assert numbers(read("x,y,f\n1,25%,1")) == [[1, 0.25, 1]]


@pytest.mark.parametrize("pair", ["yes no", "Y N", "T F", "TRUE false", "1 0", "WAHR FALSCH"])
def test_a_boolean_is_read_in_its_usual_spellings(pair):
    switch = Formulation([Categorical("on", [False, True])], Objective("f"))
    first, second = read("on,f\n{},1\n{},2".format(*pair.split()), switch)
    assert first.design["on"] is True and second.design["on"] is False


def test_a_workbook_gives_the_sheet_that_has_the_columns():
    runs = [["March"], [], ["X", "y", "f"], ["cm"], [125, 2, 3.25, "note"], ["412,5", 0.5, -1.75]]
    path = workbook(notes=[["x", "is the span"]], runs=runs)
    assert numbers(read_data(path, PLANE)) == ROWS
    book = openpyxl.load_workbook(path)
    book["runs"]["B6"].number_format = "0%"
    book.save(path)
    assert numbers(read_data(path, PLANE)) == ROWS


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": [[*"xyf"]], "b": [[*"xyf"]]}, "sheets 'a' and 'b' each have"),
        ({"a": [[*"xyf"], [1, 2, "=A2+B2"]]}, r"Sheet 'a': Row 2: 'f' is '=A2\+B2'"),
        ({"a": [[*"xy"]]}, "Sheet 'a': Row 1, the header, has no column for 'f'"),
        ({}, "No sheet has a header"),
    ],
)
def test_a_workbooks_fault_is_named(sheets, message):
    with pytest.raises(ValueError, match=message):
        read_data(workbook(**sheets), PLANE)


def test_a_workbook_that_cannot_be_opened_says_why(monkeypatch):
    with zipfile.ZipFile("damaged.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(ValueError, match="damaged workbook"):
        read_data("damaged.xlsx", PLANE)
    path = workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=re.escape("openmdao-mixego[excel]")):
        read_data(path, PLANE)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(ROWS, columns=[*"xyf"]),
        pd.DataFrame(ROWS, columns=[*"xyf"]).convert_dtypes().set_index(["x", "y"]),
        [{"note": "# 1", "x [cm]": 100 * x, "y": np.array([y]), "f": str(f)} for x, y, f in ROWS],
        dict(zip("xyf", np.transpose(ROWS), strict=True)),
    ],
)
def test_a_table_in_memory_is_read(table):
    assert numbers(read_data(table, PLANE)) == ROWS


def test_dicts_may_hold_arrays_and_any_level_and_leave_out_what_is_inactive():
    rows = [r.design | r.objectives | r.constraints | {"failure": r.failure} for r in drone_runs()]
    del rows[1]["tank"], rows[1]["fuel"], rows[1]["heat"]
    source = DataSource(iter(rows))
    for table in (pd.DataFrame(rows), source):
        assert read_data(table, drone()) == drone_runs(origin="data")
        rows[0]["boom"][0] = 2.0
    levels = [*Enum("Fuel", "RP1"), None, (1, 2), "2.5"]
    choice = Formulation([Categorical("c", levels)], Objective("f"))
    runs = read_data([{"c": level, "f": 1.234} for level in [*levels[:3], 2.5]], choice)
    assert numbers(runs) == [[level, 1.234] for level in levels]


def test_evaluations_keep_their_gradients_and_may_change_roles():
    runs = [drone().with_gradients(run, DRONE_GRADIENTS) for run in drone_runs()]
    assert read_data(runs, drone()) == [replace(r, origin="data", is_baseline=False) for r in runs]
    goals = [Objective("stress"), Objective("mass")]
    trade = Formulation(wing().space.variables.values(), goals)
    assert read_data(wing_runs(), trade)[0].objectives == {"stress": 280, "mass": 1250.5}


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        (["a.csv", "b.csv"], TypeError, "the path of one file, .* not 'a.csv'"),
        (None, TypeError, "but not None"),
        ({"x": 1, "y": 2, "f": 3}, TypeError, "a list of one dict"),
        ([{"x": 1, "y": 2, "ff": 3}], ValueError, "in the list .* Should 'ff' be 'f'"),
        ([{"x": 1, "y": 2, "f": 3}, {"x": 1, "f": 3}], ValueError, "Row 2: 'y' is empty"),
        ([{"x": 1, "y": 2, "f": [3, 4]}], ValueError, "Row 1: 'f' needs 1 values, but has 2"),
        (pd.DataFrame([[1, 2, 3, 4]], columns=[*"xyff"]), ValueError, "'f' in columns 3 and 4"),
        (wing_runs(), ValueError, "Evaluation 1: It has no response 'f', only 'stress'"),
    ],
)
def test_a_fault_in_memory_is_named(table, error, message):
    with pytest.raises(error, match=message):
        read_data(table, PLANE)


def test_the_export_leaves_inactive_cells_empty_marks_the_front_and_reads_back():
    rows = exported(History(drone(), drone_runs()))
    empty = ["tank [L]", "boom[1] [m]", "fuel", "heat [K]", "sag[1]", "failure"]
    assert [heading for heading, cell in rows[1].items() if not cell] == empty
    assert [row["front"] for row in rows] == ["yes", "yes", "no", "no"]
    assert read_data("out.csv", drone()) == drone_runs(origin="data")


def test_a_run_that_breaks_a_rule_is_exported_as_outside_from_the_journal_alone():
    strict = drone(reach=25)
    rows = exported(read_journal(write_journal("drone.jsonl", strict, drone_runs(strict))))
    assert [row["feasible"] for row in rows] == ["yes", "outside the space", "yes", "no"]
    assert read_data("out.csv", strict) == drone_runs(strict, "data")


def test_the_first_releases_export_reads_whole_and_is_still_what_is_written():
    assert read_data(SAMPLES / "export_v1.csv", wing()) == wing_runs("data")
    write_csv("out.csv", History(wing(), wing_runs()))
    assert Path("out.csv").read_bytes().split() == (SAMPLES / "export_v1.csv").read_bytes().split()


def test_the_export_of_a_front_with_conditions_reads_whole_and_is_still_what_is_written():
    assert read_data(SAMPLES / "export_v2.csv", drone()) == drone_runs(origin="data")
    write_csv("out.csv", History(drone(), drone_runs()))
    assert Path("out.csv").read_bytes().split() == (SAMPLES / "export_v2.csv").read_bytes().split()


def test_what_is_inactive_may_be_anything_or_have_no_column():
    light = drone_runs(origin="data")[1]
    text = "engine,booms,boom[0],mass,range,sag[0]{}\nelectric,1,2.75,60.25,150,0.02{}"
    assert read(text.format("", ""), drone()) == [light]
    assert read(text.format(",tank,fuel,heat,boom[1]", ",n/a,none,x,99"), drone()) == [light]
    piston = text.replace("electric", "piston")
    with pytest.raises(ValueError, match=r"Row 2: 'tank' is active, .* Should 'tanks' be 'tank'"):
        read(piston.format(",tanks,fuel,heat", ",20,avgas,700"), drone())
    with pytest.raises(ValueError, match="Row 2: 'fuel' is empty"):
        read(piston.format(",tank,fuel,heat", ",20,,700"), drone())
    with pytest.warns(UserWarning, match="failed run: row 2"):
        (run,) = read(piston.format(",tank,fuel,heat", ",20,avgas,"), drone())
    assert run.failure == "the data has no result for 'heat'"


def test_an_integer_array_with_an_inactive_element_stays_whole():
    stages = Formulation([Integer("n", 1, 2), Integer("k", 3, 9, shape=(2,))], Objective("f"))
    stages.declare_conditional("k", {"n": [2]}, indices=[1])
    (run,) = read("n,k[0],k[1],f\n1,5,,1", stages)
    assert (run.design["k"].tolist(), run.design["k"].dtype.kind) == ([5, 3], "i")


def test_too_much_data_is_refused_before_it_is_read(monkeypatch):
    with open("large.csv", "wb") as file:
        file.truncate(200_000_000)
    with pytest.raises(ValueError, match=r"takes 200\.0 MB, and the limit is 100 MB"):
        DataSource("large.csv")
    with pytest.raises(ValueError, match="more rows than the limit of 100,000"):
        read("x,y,f\n" + "1,1,1\n" * 300_000)
    packed = Path(workbook(runs=[[*"xyf"]])).stat().st_size
    monkeypatch.setattr("openmdao_mixego.storage.limits.MOST_BYTES", packed)
    with pytest.raises(ValueError, match="Unpacked, it takes"):
        read_data("runs.xlsx", PLANE)
