"""Run many jobs, each in a fresh process with one thread, and resume where a run stopped."""

import json
import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Any

from tqdm import tqdm

Record = dict[str, Any]
Work = Callable[..., Record | None]

# Torch follows OpenMP's and MKL's; Rayon's is for libraries written in Rust.
_THREAD_LIMITS = ["OMP", "OPENBLAS", "MKL", "RAYON"]


@dataclass(frozen=True)
class Job:
    """One call: its keyword `arguments`, which JSON must hold, and the file for its record."""

    path: Path
    arguments: Record

    def made(self, record: Record) -> bool:
        return all(record.get(name) == value for name, value in self.arguments.items())


def run_jobs(
    work: Work, jobs: Sequence[Job], workers: int | None = None, preload: Sequence[str] = ()
) -> None:
    """Call `work`, an importable function, for each job that has no record yet, in order.

    A record is one line of JSON: the arguments, and what `work` returned, unless that is None.
    If a job raises or dies, the rest still run, and a RuntimeError then counts the failures.
    The modules in `preload` are imported once for all jobs.
    """
    records = {path: read_records(path) for path in {job.path for job in jobs}}
    waiting = [job for job in jobs if not any(map(job.made, records[job.path]))]
    context = _one_thread_context([work.__module__, *preload])
    failures = 0
    threads = ThreadPoolExecutor(workers or os.cpu_count())
    try:
        futures = {threads.submit(_in_new_process, context, work, job): job for job in waiting}
        skipped = len(jobs) - len(waiting)
        for future in tqdm(as_completed(futures), total=len(jobs), initial=skipped, disable=None):
            job = futures[future]
            if error := future.exception():
                failures += 1
                trace = "".join(traceback.format_exception(error))
                tqdm.write(f"{job.arguments} failed:\n{trace}", file=sys.stderr)
            elif (record := future.result()) is not None:
                _append(job.path, job.arguments | record)
    finally:
        threads.shutdown(cancel_futures=True)
    if failures:
        raise RuntimeError(f"{failures} of {len(jobs)} jobs failed. Run again to retry just those.")


def read_records(path: Path) -> list[Record]:
    """The records in a file, if it exists. A last line that was cut short is not one."""
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def forget(jobs: Sequence[Job]) -> None:
    """Delete these jobs' records, so that they run again."""
    for path in {job.path for job in jobs if job.path.exists()}:
        doomed = [job for job in jobs if job.path == path]
        kept = [r for r in read_records(path) if not any(job.made(r) for job in doomed)]
        path.write_bytes(b"".join(map(_line, kept)))


def _append(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        file.truncate(file.read().rfind(b"\n") + 1)  # drop a line that was cut short
        file.write(_line(record))


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _one_thread_context(preload: list[str]) -> BaseContext:
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS})
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    multiprocessing.set_forkserver_preload(preload)
    return multiprocessing.get_context("forkserver")


def _in_new_process(context: BaseContext, work: Work, job: Job) -> Record | None:
    # A pool for each job, because a process that dies breaks its whole pool.
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        return pool.submit(work, **job.arguments).result()
