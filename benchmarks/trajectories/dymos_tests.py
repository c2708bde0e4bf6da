"""Run the tests that dymos ships for the examples, with our driver in place of theirs.

python -m benchmarks.trajectories.dymos_tests [PYTEST'S OPTIONS]
"""

import sys
from contextlib import chdir
from tempfile import TemporaryDirectory

import pytest

from benchmarks.trajectories.examples import EXAMPLES, our_driver_in_place

if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder), our_driver_in_place():
        packages = [f"dymos.examples.{name}" for name in EXAMPLES]
        sys.exit(pytest.main(["-p", "no:cacheprovider", "--pyargs", *packages, *sys.argv[1:]]))
