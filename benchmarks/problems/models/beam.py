"""OpenMDAO's own cantilever: the least compliance at a given volume, from ten times too much."""

from functools import partial

import openmdao.api as om
from openmdao.test_suite.test_examples.beam_optimization.beam_group import BeamGroup

from benchmarks.problems.model import Model


def build_beam(elements: int) -> om.Problem:
    beam = BeamGroup(E=1.0, L=1.0, b=0.1, volume=0.01, num_elements=elements)
    return om.Problem(beam, reports=False)


BEAM_20 = Model(name="beam_20", build=partial(build_beam, 20), optimum=23_927.1537)
BEAM_50 = Model(name="beam_50", build=partial(build_beam, 50), optimum=23_762.1537)
