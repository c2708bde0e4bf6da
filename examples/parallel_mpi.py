"""Each MPI process runs one design of every batch. It needs `pip install mpi4py mpich`.

mpiexec -n 2 python examples/parallel_mpi.py
"""

import openmdao.api as om
from mpi4py import MPI
from openmdao.test_suite.components.branin import BraninDiscrete

from openmdao_mixego import MixedEGODriver

# With one process a model, COMM_SELF spares you PETSc. If you have petsc4py, leave `comm` out.
problem = om.Problem(comm=MPI.COMM_SELF)
problem.model.add_subsystem("branin", BraninDiscrete(), promotes=["*"])
problem.model.add_design_var("x0", lower=-5, upper=10)
problem.model.add_design_var("x1", lower=0, upper=15)
problem.model.add_objective("f")

problem.driver = MixedEGODriver(max_evals=30, seed=0, run_parallel=True)
problem.setup()
problem.run_driver()
