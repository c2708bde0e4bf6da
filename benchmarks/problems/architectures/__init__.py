"""Problems with conditions and rules."""

from benchmarks.problems.architectures import launcher, pelamatti, plants

PROBLEMS = [
    pelamatti.GOLDSTEIN,
    launcher.LAUNCHER,
    launcher.WITHOUT_DERIVATIVES,
    plants.BLEND,
    pelamatti.ROSENBROCK,
    plants.COOLING,
    plants.WATERWORKS,
]
