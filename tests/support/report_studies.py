"""Studies with known answers for the report's tests, sampled at random so that they cost little."""

from html.parser import HTMLParser

import numpy as np

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Ordinal
from openmdao_mixego.report.page import write_report
from openmdao_mixego.storage.journal import Journal

# Density and strength. No thickness within the bounds makes balsa strong enough.
MATERIALS = {"Steel": (7.8, 900), "Aluminium": (2.8, 300), "CFRP": (1.6, 600), "Balsa": (0.2, 20)}
GRADES = {"low": 0.0, "mid": 1.0, "high": 2.0}
LOAD = 1500
AWKWARD = ["</script><b>x", '$a_$ "q"', "钛合金", "a&amp;b \\$", "W" * 200, "nul\0\ud800\nend"]


def sampled(formulation, model, runs, seed=0):
    """`model` gives the objective and the constraints, or a reason for failure."""
    history, space = History(formulation), formulation.space
    for number, point in enumerate(space.sample(runs, np.random.default_rng(seed))):
        design, origin = space.decode(point), "initial" if number < runs // 3 else "search"
        result = model(*design.values())
        outcome = (np.nan, None, result) if isinstance(result, str) else (*result, None)
        history.add(formulation.judge(design, *outcome, origin))
    return history


def tie(runs=36, limit=1.0, fails_above=np.inf, sign=1):
    """A rod in tension. Each material is best at the thickness LOAD / strength, and low grade."""
    formulation = Formulation(
        [
            Continuous("thickness", 1, 8, units="mm"),
            Categorical("material", MATERIALS),
            Ordinal("grade", GRADES),
        ],
        Objective("mass", maximize=sign < 0, units="kg"),
        [Constraint("usage", upper=limit)],
    )

    def model(thickness, material, grade):
        if thickness > fails_above:
            return "the <mesh> folded"
        density, strength = MATERIALS[material]
        return sign * (density * thickness + GRADES[grade]), {"usage": LOAD / thickness / strength}

    return sampled(formulation, model, runs)


def awkward(objectives=1):
    formulation = Formulation(
        [Continuous("$x^$<i>" + "long." * 30, 0, 1, units="$<u>$"), Categorical("$c_$", AWKWARD)],
        [Objective(name, units="€") for name in ["$\\cost$", *AWKWARD][:objectives]],
        [Constraint("<g>$^$", lower=0.3)],
    )

    def model(x, level):
        cost = x + AWKWARD.index(level)
        values = [cost, *(np.cos(n * x) - cost for n in range(1, objectives))]
        return "<img src=x>" if x > 0.9 else (values, {"<g>$^$": x})

    return sampled(formulation, model, 24)


def journal_of(history, path="study.jsonl"):
    with Journal(path, history.formulation, {}) as journal:
        for evaluation in history.evaluations:
            journal.append(evaluation)
    return journal.path


def page_of(study, **options):
    write_report("report.html", study, **options)
    return Page("report.html")


class Page(HTMLParser):
    """A page as a parser sees it: its tags, and each section's text and table rows."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows = set(), {"": ""}, {}
        self._section, self._in_cell = "", False
        with open(path, encoding="utf-8") as file:
            self.feed(file.read())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section], self.rows[self._section] = "", []
        elif tag == "tr":
            self.rows[self._section].append([])
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text[self._section] += data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data

    def row(self, section, name, column=0):
        return next(row for row in self.rows[section] if row[column] == name)
