"""How the time to resume a journal grows with its length: python benchmarks/journal_load.py"""

import tempfile
import time
from pathlib import Path

import numpy as np

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.storage.journal import Journal
from openmdao_mixego.storage.journal.json_lines import encode_line
from openmdao_mixego.storage.journal.records import run_record

LENGTHS = (1_250, 5_000, 20_000)
FORMULATION = Formulation(
    [
        Continuous("x", 0, 1, shape=(4,)),
        Integer("n", 1, 50),
        Categorical("material", ["Aluminium", "Steel", "CFRP"]),
    ],
    Objective("mass"),
    [Constraint("stress", upper=0.5, shape=(3,))],
)


def random_lines(count: int) -> list[bytes]:
    rng, space = np.random.default_rng(0), FORMULATION.space
    runs = (
        FORMULATION.judge(space.decode(point), rng.random(), {"stress": rng.random(3)})
        for point in space.sample(count, rng)
    )
    return [encode_line(run_record(FORMULATION, run)) for run in runs]


def seconds_to_resume(path: Path, lines: list[bytes]) -> float:
    Journal(path, FORMULATION, {}).close()
    path.write_bytes(path.read_bytes() + b"".join(lines))
    start = time.process_time()
    with Journal(path, FORMULATION, {}) as journal:
        assert len(journal.evaluations) == len(lines)
    return time.process_time() - start


def main() -> None:
    lines = random_lines(max(LENGTHS))
    print(f"{'lines':>8} {'CPU s':>8} {'ms a line':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for length in LENGTHS:
            seconds = seconds_to_resume(Path(folder, f"{length}.jsonl"), lines[:length])
            print(f"{length:8} {seconds:8.2f} {1000 * seconds / length:10.3f}")


if __name__ == "__main__":
    main()
