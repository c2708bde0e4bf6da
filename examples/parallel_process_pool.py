"""Four processes size the rocket, and each gets a new design as soon as it is free.

python examples/parallel_process_pool.py
"""

from concurrent.futures import ProcessPoolExecutor

from rocket_mda import build_problem

# Where workers are spawned, as on Windows and macOS, each of them imports this file.
if __name__ == "__main__":
    with ProcessPoolExecutor(max_workers=4) as pool:
        problem = build_problem(executor=pool, problem_factory=build_problem, asynchronous=True)
        problem.setup()
        problem.run_driver()
