"""Factories that workers can import, for models that misbehave in a chosen way."""

import os
import signal
import time
from pathlib import Path

import openmdao.api as om
from driver_models import beam, beam_problem, coupled_problem, line_problem

from openmdao_mixego.storage.journal import read_journal


class Alloy:
    """A level that the model can only look up by identity."""

    def __init__(self, name):
        self.name = name


ALLOYS = [Alloy("soft"), Alloy("hard")]
WEIGHTS = {ALLOYS[0]: 2.0, ALLOYS[1]: 1.0}


def alloy_problem(**options):
    def model(x, metal, trim):
        return {"f": WEIGHTS[metal] + x + len(trim.name), "g": x}

    problem = line_problem(
        model, discrete={"metal": ALLOYS[0], "trim": ALLOYS[1]}, outputs={"g": 0.0}, **options
    )
    problem.model.add_design_var("metal")
    problem.driver.declare_categorical("metal", ALLOYS)
    return problem


def lambda_problem(declared=True, **options):
    """Its levels cannot be pickled."""
    problem = line_problem(lambda x, law: law(x), discrete={"law": None}, **options)
    problem.model.add_design_var("law")
    if declared:
        problem.driver.declare_categorical("law", [lambda x: x, lambda x: -x])
    return problem


def uneven_problem(delay=0.0, **options):
    """A coupled model whose runs take the longer the larger x is, or the smaller."""
    problem = coupled_problem(**options)
    first = problem.model.a.function

    def slow(x, z):
        time.sleep(abs(delay) * (x if delay > 0 else 1 - x))
        return first(x, z)

    problem.model.a.function = slow
    return problem


def scribbling_problem(**options):
    """It passes x through a file in the working folder, and marks its outputs folder."""

    def model(x):
        Path("scratch.txt").write_text(repr(x))
        (problem.get_outputs_dir(mkdir=True) / "mark").touch()
        time.sleep(0.05)
        return float(Path("scratch.txt").read_text())

    problem = line_problem(model, **options)
    return problem


def deadly_problem(folder, **options):
    """The first run at x = 0.25 kills its process, and so does every run at x = 1."""

    def model(x, metal):
        if x == 1 or (x == 0.25 and not (folder / "killed").exists()):
            (folder / "killed").touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep(0.05)
        return beam(x, metal)

    return beam_problem(model, **options)


def troubled_problem(**options):
    """It fails at x = 0.5, and has a bug at x = 1 that strikes before the other runs end."""

    def model(x):
        if x == 0.5:
            raise om.AnalysisError("the mesh is tangled")
        time.sleep(0.1 * (x < 1))
        return 1 / (1 - x)

    return line_problem(model, **options)


def patient_problem(journal, awaited, **options):
    """The run at x = 0 ends only once `awaited` others are in the journal."""

    def model(x):
        deadline = time.monotonic() + 30
        while x == 0 and len(read_journal(journal)) < awaited:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return x

    return line_problem(model, journal=journal, **options)


def starting_at(*xs):
    return {"initial_designs": [{"x": x} for x in xs]}
