"""Run this harness on the package as it was at a git revision."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
_EXPORTED = "openmdao_mixego", "rocket_mda", "examples"


def commit_of(revision: str) -> str:
    try:
        return _git("rev-parse", "--short", "--verify", f"{revision}^{{commit}}").decode().strip()
    except subprocess.CalledProcessError:
        raise ValueError(f"'{revision}' is neither a folder nor a git revision.") from None


def run_at(revision: str, arguments: Sequence[str]) -> int:
    """The exit code of ``python -m benchmarks`` with that revision's package first on the path."""
    archive = _git("archive", commit_of(revision), *_EXPORTED)
    with tempfile.TemporaryDirectory() as export, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(export, filter="data")
        paths = {"PYTHONPATH": f"{export}{os.pathsep}{ROOT}", "PYTHONSAFEPATH": "1"}
        command = [sys.executable, "-m", "benchmarks", *arguments]
        return subprocess.run(command, env=os.environ | paths, check=False).returncode


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True).stdout
