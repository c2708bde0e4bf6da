"""The folder's own shape, and the logarithmic coordinates that all searches share."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

from openmdao_mixego import formulation
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Continuous


def test_no_modules_import_one_another_in_a_circle_even_for_annotations():
    graph = {
        path.stem: re.findall(r"from openmdao_mixego\.formulation\.(\w+)", path.read_text("utf-8"))
        for path in Path(formulation.__file__).parent.glob("*.py")
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("box") < order.index("repair") < order.index("space")


def test_a_step_is_a_ratio_between_positive_bounds_and_stops_only_at_a_bound():
    space = Space([Continuous("a", 1, 1e4), Continuous("b", -1, 1), Continuous("c", lower=2)])
    scale, start = LogScale(space.axes, space.continuous), space.encode({"a": 10, "b": 0, "c": 2})
    moved = space.decode(scale.moved(start, np.array([0.5, 0.25, 1e12])))
    assert moved == pytest.approx({"a": 1000, "b": 0.5, "c": 2 + 4e12})
    assert space.decode(scale.moved(start, np.full(3, -9.0))) == {"a": 1, "b": -1, "c": 2}
    differences = (scale.moved(start, np.full(3, 1e-7)) - start) / 1e-7
    assert scale.slopes(start) == pytest.approx(differences, rel=1e-5)
    assert scale.from_log(scale.to_log(start)) == pytest.approx(start)
