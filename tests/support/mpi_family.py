"""Run under mpiexec. The ranks build different members, so no member may span them."""

import json
from pathlib import Path

from family_models import rod_study
from mpi_scenarios import RANK, ReplicatedVector

problem = rod_study(max_evals=8, run_parallel=True)
problem.setup(distributed_vector_class=ReplicatedVector).run_driver()
designs = [(run.design["metal"], run.design["rod.area"]) for run in problem.driver.history]
Path(f"rank{RANK}.json").write_text(json.dumps(designs))
