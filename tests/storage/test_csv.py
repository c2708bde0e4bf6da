import csv
import io
import math
from enum import Enum
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from storage_samples import wing, wing_runs, write_journal

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal
from openmdao_mixego.storage.csv.writer import write_csv
from openmdao_mixego.storage.data import read_data

PANEL = Formulation(
    [
        Continuous("span", 8, 14, units="m"),
        Integer("n_ribs", 4, 30),
        Categorical("material", ["Stähl", "e glass"]),
        Ordinal("gauge", [0.8, 1, 1.6], units="mm"),
    ],
    Objective("mass", units="kg"),
)
CLEAN = "span,n_ribs,material,gauge,mass\n10.5,12,Stähl,0.8,1250.5\n9,4,e glass,1,-0.025\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
RUNS = [
    PANEL.judge(dict(zip(PANEL.space.variables, design, strict=True)), mass, origin="data")
    for *design, mass in [(10.5, 12, "Stähl", 0.8, 1250.5), (9.0, 4, "e glass", 1, -0.025)]
]
FINITE = st.floats(allow_nan=False, allow_infinity=False)
exports_failures = pytest.mark.filterwarnings("ignore:The data in", "ignore:.*among its levels")


def read(content, formulation=PANEL):
    Path("runs.dat").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_data("runs.dat", formulation)


def choice(*levels):
    return Formulation([Categorical("c", levels)], Objective("f"))


def assert_reads_back(formulation, runs):
    write_csv("out.csv", History(formulation, runs))
    assert read_data("out.csv", formulation) == [formulation.rejudge(r, "data") for r in runs]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
        *(GERMAN.encode(e) for e in ["cp1252", "cp850", "mac_roman", "utf-16-le"]),
        *(CLEAN.replace(",", delimiter) for delimiter in [";", "\t", "|", " , ", "\xa0,"]),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n,,,,\n\n", ",\n"]),
        GERMAN.replace(";", "\t"),
        GERMAN.replace("1250,5", "1.250,5"),
        GERMAN.replace("1250,5", "1\u202f250,5").replace("-", "\u2212"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("-0.025", "-2.5D-02"),
        CLEAN.replace("10.5", '"10,5"').replace(",12,", ",12.0,"),
        CLEAN.upper(),
        CLEAN.replace("n_ribs", "N Ribs").replace("e glass", "E  Glass").replace("ä", "a\u0308"),
        "Wing study, by span and mass\n\n" + CLEAN + "# checked\n",
        "sep=;\n" + GERMAN,
        "# " + CLEAN,
        CLEAN + CLEAN.partition("\n")[0],
        "".join(f'"see\nnote",Span,{line},failure\n' for line in CLEAN.splitlines()),
        CLEAN.replace("span", "span [m]").replace("mass", "MASS (KG)").replace("bs", "bs [-]"),
        CLEAN.replace("span", "span[0]"),
        CLEAN.replace("mass", "mass\nm,-,,[mm],(kg)"),
        CLEAN.replace("10.5", "\uff11\uff10\uff0e\uff15").replace("Stähl", "Stähl\0"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content):
    assert read(content) == RUNS


def test_units_in_the_header_are_converted():
    formulation = Formulation(
        [Continuous("T", 200, 400, units="K"), Ordinal("gauge", [1, 10], units="mm")],
        Objective("load", units="Pa"),
        [Constraint("g", upper=1, shape=(2,), units="m")],
    )
    (run,) = read("g[1] [cm],T (°C),gauge [cm],load (N/(mm²)),g[0]\n50,20,1,3,2", formulation)
    assert run.design == {"T": pytest.approx(293.15), "gauge": 10}
    assert [run.objective, *run.constraints["g"]] == pytest.approx([3e6, 2, 0.5])
    assert read("g[1],T,gauge,load,g[0]\ncm,°C,cm,N/(mm²),\n50,20,1,3,2", formulation) == [run]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass", "mas", "Row 1, the header, has no column for 'mass'. Should 'mas' be"),
        (CLEAN, "a,b\n1,2\n", "no row is a CSV header with the columns 'span', "),
        (CLEAN, "", "no row is a CSV header"),
        ("mass", "mass,mass", "Row 1, the header, has 'mass' in columns 5 and 6"),
        ("span", "span [kg]", "Row 1, the header: 'span' is in 'kg' .* but is in 'm'"),
        ("mass", "mass [kg]\nm,,,mm,g", "Row 2 gives 'mass' in 'g', but the header .* 'kg'"),
        ("mass", "mass\nm,,,mm,kilos", "Row 2: 'span' is 'm'"),
        ("span", "span (tip)", "'span' is in 'tip'"),
        ("span", "span [m if 1 else m]", "'span' is in 'm if 1 else m'"),
        ("span", "span [m.copy()]", "Spell the units as OpenMDAO does"),
        ("n_ribs", "n_ribs [m]", "'n_ribs' is in 'm' .* has no units"),
        ("e glass", "s glass", "Row 3: 'material' is 's glass', .* Did you mean 'e glass'"),
        ("0.8", "1.2", "Row 2: 'gauge' is '1.2', .* Choose from: 0.8, 1, 1.6"),
        ("Stähl", "", "Row 2: 'material' is empty"),
        ("10.5", "", "Row 2: 'span' is empty"),
        ("10.5", "nan", "Row 2: 'span' is 'nan', which is not a number"),
        ("1250.5", "heavy", "Row 2: 'mass' is 'heavy'"),
        ("1250.5", "12 50", "Row 2: 'mass' is '12 50'"),
        (",12,", ",12.5,", "Row 2: 'n_ribs' is 12.5, but must be a whole number"),
        ("1250.5", "1250,5", "Row 2 has 6 cells, but the header has 5"),
        ("1250.5", '"1250.5', "Row 2 has a quotation mark that is not closed"),
        (CLEAN, "PK\3\4", "workbook"),
    ],
)
def test_a_fault_is_named_with_its_row(old, new, message):
    with pytest.raises(ValueError, match=f"'runs.dat' cannot be used.*{message}"):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "text", ['c,f\na,"1,234"', "c;f\na;1,234", "c;f\na;1.234", "c\tf\na\t1,234\nb\t1.5\nb\t1,5"]
)
def test_a_mark_that_may_be_decimal_or_may_group_thousands_is_not_guessed(text):
    with pytest.raises(ValueError, match=r"Row 2: 'f' .* may mean 1\.234 or 1234"):
        read(text, choice("a", "b"))


def test_the_other_numbers_settle_the_decimal_mark():
    assert read("c,f\na,1.234", choice("a"))[0].objective == 1.234
    assert read("c;f\na;1,234\na;0,5", choice("a"))[0].objective == 1.234
    assert read("c;f\na;1 100,125", choice("a"))[0].objective == 1100.125
    with pytest.warns(UserWarning, match=r"'1\.234' is read as 1234"):
        assert read("c;f\na;1.234\na;0,5", choice("a"))[0].objective == 1234


def test_a_code_page_is_told_by_the_names_and_is_not_guessed_where_it_matters():
    content = "c,f\nсталь,1".encode("cp1251")  # noqa: RUF001
    assert read(content, choice("сталь", "Stähl"))[0].design == {"c": "сталь"}
    with pytest.raises(ValueError, match=r"Row 2 means one thing in .*cp1252 .* cp1250"):
        read(b"c,f\n\xe8,1", choice("è", "č"))


def test_letter_case_counts_where_it_tells_names_apart():
    formulation = Formulation([Categorical("t", ["Ab", "aB"])], Objective("T"))
    (run,) = read("T,t\n5,aB", formulation)
    assert (run.design, run.objective) == ({"t": "aB"}, 5)
    with pytest.raises(ValueError, match="Row 2: 't' is 'ab', which may mean 'Ab' or 'aB'"):
        read("T,t\n5,ab", formulation)


@pytest.mark.parametrize("ending", [",", "", ", ", ",NaN", ",-inf", ",#DIV/0!", ",#N/A", ",n/a"])
def test_a_row_without_a_result_is_a_failed_run_and_the_user_is_told(ending):
    with pytest.warns(UserWarning, match=r"failed run: row 2\."):
        failed, sound = read(CLEAN.replace(",1250.5", ending))
    assert (failed.design, sound) == (RUNS[0].design, RUNS[1])
    assert failed.failure == "the data has no result for 'mass'"


def test_a_row_outside_the_bounds_is_kept_but_is_never_the_best():
    history = History(PANEL, read(CLEAN.replace("\n9,", "\n20,")))
    assert (history.points[1, 0], history.best_index, history.spent) == (2, 0, 0)
    with pytest.warns(UserWarning, match="Every run lies outside .* 'span' is 0.0105"):
        read(CLEAN.replace("span", "span [mm]"))
    with pytest.warns(UserWarning, match="holds no runs"):
        assert read(CLEAN.partition("\n")[0]) == []


@exports_failures
def test_the_export_reads_back_and_is_plain_csv():
    assert_reads_back(wing(), wing_runs())
    with open("out.csv", encoding="utf-8", newline="") as file:
        first, _, failed, _ = csv.DictReader(file)
    assert (first["\ufeffrun"], first["twist[1] [deg]"], first["feasible"]) == ("1", "-1.5", "yes")
    assert (failed["mass [kg]"], failed["failure"]) == ("", "diverged: ∞")


@exports_failures
def test_runs_outside_the_space_read_back():
    fewer = wing(
        material=Categorical("material", ["Aluminium"]), gauge=Ordinal("gauge", [1], units="mm")
    )
    assert_reads_back(fewer, [fewer.rejudge(run) for run in wing_runs()])


@exports_failures
def test_names_may_clash_with_the_exports_own_and_with_each_other():
    formulation = Formulation(
        [Categorical("failure", ["buckling"]), Continuous("Run", 0, 9, units="m")],
        Objective("feasible"),
        [Constraint("Run", upper=500, units="cm"), Constraint("feasible", lower=0)],
    )
    design = {"failure": "buckling", "Run": 2.0}
    sound = formulation.judge(design, 3.0, {"Run": 200.0, "feasible": 4.0})
    assert_reads_back(formulation, [sound, formulation.judge(design, failure="it broke")])


def test_levels_of_any_type_read_back():
    levels = [Enum("Fuel", "RP1").RP1, None, True, (1, 2), 2, "2", "2.0", "1,5", -2.5, math.sin]
    formulation = choice(*levels)
    assert_reads_back(formulation, [formulation.judge({"c": level}, 1.234) for level in levels])


AWKWARD = st.text(st.sampled_from("=+-@'\",;|#\t\r\n aA1.[]"), max_size=5) | st.text(max_size=5)


@exports_failures
@settings(max_examples=150)
@given(AWKWARD, st.lists(AWKWARD, min_size=1, unique=True), FINITE, FINITE, AWKWARD.filter(bool))
def test_any_text_reads_back_and_none_becomes_a_formula(name, levels, x, f, reason):
    name += "c"
    formulation = Formulation([Categorical(name, levels), Continuous("x", 0, 1)], Objective("f"))
    runs = [formulation.judge({name: level, "x": abs(x)}, abs(f)) for level in levels]
    assert_reads_back(formulation, [*runs, formulation.judge(runs[0].design, failure=reason)])
    text = Path("out.csv").read_bytes().decode("utf-8-sig")
    for delimiter in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        assert not any(cell.strip().startswith(tuple("=+-@")) for row in rows for cell in row)


def test_a_failed_export_leaves_the_old_file_and_no_litter(monkeypatch):
    def full_disk(descriptor):
        raise OSError("full")

    Path("out.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="full"):
        write_csv("out.csv", History(PANEL, RUNS))
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.csv": "old"}


def test_the_export_never_replaces_a_journal():
    path = write_journal("wing.jsonl")
    with pytest.raises(ValueError, match="is a journal"):
        write_csv(path, History(PANEL, RUNS))
    assert read_data(path, wing()) == wing_runs("data")
