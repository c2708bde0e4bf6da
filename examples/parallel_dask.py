"""A Dask cluster sizes the rocket in batches. It needs `pip install distributed`.

    python examples/parallel_dask.py

For a real cluster, give Client the scheduler's address in place of the LocalCluster.
"""

from distributed import Client, LocalCluster

from rocket_mda import build_problem

if __name__ == "__main__":
    # One thread a worker lets each run have a working folder of its own.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        problem = build_problem(
            seed=0, executor=client.get_executor(), problem_factory=build_problem
        )
        problem.setup()
        problem.run_driver()
