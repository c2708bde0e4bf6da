"""Run many jobs, each in a fresh process with one thread, and resume where a run stopped."""

import json
import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Any

from tqdm import tqdm

Record = dict[str, Any]

# Torch follows OpenMP's and MKL's; Rayon's is for libraries written in Rust.
_THREAD_LIMITS = ["OMP", "OPENBLAS", "MKL", "RAYON"]


@dataclass(frozen=True)
class Job:
    """One call: its keyword `arguments`, which JSON must hold, and the file for its record."""

    path: Path
    arguments: Record

    def made(self, record: Record) -> bool:
        return all(record.get(name) == value for name, value in self.arguments.items())


def run_jobs(work: Callable[..., Record], jobs: Sequence[Job], workers: int | None = None) -> None:
    """Call `work`, an importable function, for each job that has no record yet, in order.

    A record is one line of JSON: the arguments, what `work` returned, and ``peak_mb``. A job that
    raises or dies leaves none. The rest still run, and a RuntimeError then counts the failures.
    """
    records = {path: read_records(path) for path in {job.path for job in jobs}}
    waiting = [job for job in jobs if not any(map(job.made, records[job.path]))]
    context = _one_thread_context(work)
    failures = 0
    threads = ThreadPoolExecutor(workers or os.cpu_count())
    try:
        futures = {threads.submit(_in_new_process, context, work, job): job for job in waiting}
        skipped = len(jobs) - len(waiting)
        for future in tqdm(as_completed(futures), total=len(jobs), initial=skipped, unit="job"):
            if (error := future.exception()) is None:
                _append(futures[future].path, future.result())
            else:
                failures += 1
                trace = "".join(traceback.format_exception(error))
                tqdm.write(f"{futures[future].arguments} failed:\n{trace}", file=sys.stderr)
    finally:
        threads.shutdown(cancel_futures=True)
    if failures:
        raise RuntimeError(f"{failures} of {len(jobs)} jobs failed. Run again to retry just those.")


def read_records(path: Path) -> list[Record]:
    """The records in a file, if it exists. A last line that was cut short is not one."""
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def forget(jobs: Iterable[Job]) -> None:
    """Delete these jobs' records, so that they run again."""
    for job in jobs:
        records = read_records(job.path)
        if any(map(job.made, records)):
            kept = [_line(record) for record in records if not job.made(record)]
            job.path.write_bytes(b"".join(kept))


def _append(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        file.truncate(file.read().rfind(b"\n") + 1)  # drop a line that was cut short
        file.write(_line(record))


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _one_thread_context(work: Callable[..., Record]) -> BaseContext:
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS})
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    # The server imports once for all jobs, and its children inherit no peak memory of ours.
    multiprocessing.set_forkserver_preload([work.__module__])
    return multiprocessing.get_context("forkserver")


def _in_new_process(context: BaseContext, work: Callable[..., Record], job: Job) -> Record:
    # A pool for each job, because a process that dies breaks its whole pool.
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        return pool.submit(_record, work, job.arguments).result()


def _record(work: Callable[..., Record], arguments: Record) -> Record:
    return {**arguments, **work(**arguments), "peak_mb": _peak_megabytes()}


def _peak_megabytes() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
