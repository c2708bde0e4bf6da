import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize("engine", ["process_pool", "dask"])
def test_the_example_finds_a_feasible_rocket(engine, monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    if engine == "dask":
        pytest.importorskip("distributed")
    command = [sys.executable, EXAMPLES / f"parallel_{engine}.py"]
    process = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert process.returncode == 0, process.stderr
    assert "Best design" in process.stdout and " spent, 0 failed" in process.stdout
