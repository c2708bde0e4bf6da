"""Run under mpiexec by test_mpi.py. Each rank writes what it saw to rank<N>.json."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import openmdao.api as om
from derivative_models import assert_spring_gradients, spring_problem
from driver_models import Function, Metal, beam_problem, calls, column, line_problem, sampling
from mpi4py import MPI
from openmdao.vectors.default_vector import DefaultVector
from parallel_models import lambda_problem, patient_problem, starting_at, troubled_problem

from openmdao_mixego.drivers.ga import MixedGADriver

RANK = MPI.COMM_WORLD.rank


class ReplicatedVector(DefaultVector):
    """Stands in for PETSc, which OpenMDAO asks for even when no variable is distributed."""

    distributed = True


def seen(problem, record=None, **setup):
    if record:
        problem.driver.add_recorder(om.SqliteRecorder(f"./{record}.sql"))
    error = None
    try:
        problem.setup(**{"distributed_vector_class": ReplicatedVector} | setup)
        problem.run_driver()
    except Exception as raised:
        error = f"{type(raised).__name__}: {raised}"
    history, result = problem.driver.history, problem.driver.result
    shared = {
        "x": column(history),
        "f": [None if e.failure else e.objective for e in history],
        "failures": [e.failure for e in history],
        "result": [result.success, result.model_evals],
        "error": error,
        "ending": [problem.driver.status, problem.driver.stop_reason],
        "sources": [e.source for e in history],
        "left_at": None if error else problem.get_val("x", get_remote=True).item(),
    }
    problem.cleanup()
    return {"shared": shared, "runs": len(calls(problem)) if not error else None}


def with_gradients(problem):
    problem.driver.declare_coloring(min_improve_pct=0)
    problem.setup(distributed_vector_class=ReplicatedVector)
    result = problem.run_driver()
    assert_spring_gradients(problem.driver.history)
    shared = [[bool(run.gradients) for run in problem.driver.history], result.deriv_evals]
    return {"shared": shared, "runs": problem.model.spring.runs}


def fails_on_rank_one(x, metal):
    if RANK == 1 and x > 0.5:
        raise om.AnalysisError("only on rank 1")
    return {"f": x, "g": 1.0}


def with_one_process_a_model():
    parallel = {"run_parallel": True}
    batches = beam_problem(batch_size=3, max_evals=9, journal="a.jsonl", disp=True, **parallel)
    yield "batch of 3", seen(batches, "batches")
    yield "resumed", seen(beam_problem(max_evals=11, journal="a.jsonl", seed=None, **parallel))
    stop = {"callback": lambda driver, _: len(driver.history) == 3}
    yield "callback", seen(beam_problem(**stop, **parallel))
    compared = beam_problem(compare=["metal"], max_evals=6, **parallel)
    view = seen(compared)
    view["shared"]["table"] = str(compared.driver.trade_table("metal"))
    yield "compared", view
    yield "failure", seen(troubled_problem(max_evals=2, **starting_at(0.0, 0.5), **parallel))
    for rank, xs in enumerate([(1.0, 0.0), (0.0, 1.0)]):
        options = {"journal": f"bug{rank}.jsonl", **starting_at(*xs), **parallel}
        yield f"bug on rank {rank}", seen(troubled_problem(**options))
    yield "wrong journal", seen(line_problem(journal="a.jsonl", **parallel))
    yield (
        "arrival",
        seen(patient_problem("b.jsonl", 1, max_evals=2, **starting_at(0.0), **parallel)),
    )
    yield (
        "unpicklable",
        seen(lambda_problem(seed=None, use_baseline=False, **sampling(4), **parallel)),
    )
    yield "indivisible", seen(line_problem(procs_per_model=3, **parallel))
    yield "not parallel", seen(beam_problem(fails_on_rank_one, seed=None, **sampling(4)), "whole")
    yield "gradients", with_gradients(spring_problem(max_evals=6, journal="g.jsonl", **parallel))
    scatter = np.random.default_rng(RANK)
    noisy = line_problem(lambda x: x + scatter.normal(0, 0.3), noisy=True, **parallel)
    yield "noisy", seen(noisy)
    genetic = line_problem()
    genetic.driver = MixedGADriver(pop_size=4, max_evals=12, disp=False, **parallel)
    yield "genetic", seen(genetic)
    om.Problem = partial(om.Problem, comm=MPI.COMM_SELF)
    yield "comm self", seen(beam_problem(seed=None, **sampling(4), **parallel), "self")


def spanning_problem(**options):
    """f = (x + 1) + 2 x, with one term on each rank. One of them fails for x above 0.75."""

    def double(x):
        if x > 0.75:
            raise om.AnalysisError("only on one rank")
        return {"b": 2 * x}

    # OpenMDAO's inputs report would hang on a discrete input that only one rank holds.
    problem = om.Problem(reports="optimizer", driver=line_problem(**options).driver)
    both = problem.model.add_subsystem("both", om.ParallelGroup(), promotes=["*"])
    single = Function(
        lambda x, metal: {"a": x + metal.value}, {"x": 0.0}, {"metal": Metal.STEEL}, {"a": 0.0}, {}
    )
    both.add_subsystem("double", Function(double, {"x": 0.0}, {}, {"b": 0.0}, {}), promotes=["*"])
    both.add_subsystem("single", single, promotes=["*"])
    total = Function(lambda a, b: a + b, {"a": 0.0, "b": 0.0}, {}, {"f": 0.0}, {})
    problem.model.add_subsystem("function", total, promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_design_var("metal")
    problem.model.add_objective("f")
    problem.driver.declare_categorical("metal", [Metal.ALUMINIUM])
    return problem


def with_two_processes_a_model():
    petsc = {"distributed_vector_class": om.PETScVector}
    options = {"run_parallel": True, "procs_per_model": 2, **sampling(8)}
    yield "spanning", seen(spanning_problem(**options), "spanning", **petsc)


if __name__ == "__main__":
    scenarios = with_two_processes_a_model if "spanning" in sys.argv else with_one_process_a_model
    Path(f"rank{RANK}.json").write_text(json.dumps(dict(scenarios())))
