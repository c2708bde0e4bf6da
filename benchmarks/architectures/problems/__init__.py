"""The problems. ``python -m benchmarks.architectures optima`` derives their optima afresh."""

from benchmarks.architectures.problems import launcher, pelamatti, plants

CASES = {
    case.name: case
    for case in [
        pelamatti.GOLDSTEIN,
        launcher.LAUNCHER,
        plants.BLEND,
        pelamatti.ROSENBROCK,
        plants.COOLING,
        plants.WATERWORKS,
    ]
}
