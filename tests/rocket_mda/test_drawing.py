import io

import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from rocket_designs import OVERFULL, STEEL, run, set_up

from rocket_mda import Catalogue, RocketMDA
from rocket_mda.drawing import draw_motor
from rocket_mda.star import star_outline

STARRED = (0.4, 1.0, 70, 11000, "pAIM-120", "Steel", "type 1")


def area_and_perimeter(x, y):
    area = abs(np.sum((x[1:] - x[:-1]) * (y[1:] + y[:-1]))) / 2
    return area, np.hypot(np.diff(x), np.diff(y)).sum()


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@given(st.floats(0.13, 0.9), st.floats(1.001, 3))
def test_every_feasible_port_has_a_star_that_fits(open_share, circles):
    area, perimeter = np.pi * open_share, circles * 2 * np.pi * np.sqrt(open_share)
    star = star_outline(area, perimeter, bore_radius=1.0)
    assert area_and_perimeter(star.real, star.imag) == pytest.approx((area, perimeter))
    assert np.abs(star).max() < 1


def test_the_drawn_port_is_the_models():
    prob = run(set_up(), STARRED)
    figure = draw_motor(prob)
    (port,) = figure.findobj(lambda artist: artist.get_gid() == "port")
    expected = prob.get_val("port_area").item(), prob.get_val("burn_area").item() / 11
    assert area_and_perimeter(*port.get_xy().T) == pytest.approx(expected)
    assert {axes.get_aspect() for axes in figure.axes} == {1.0}
    assert "throat 0.400 m" in words(figure)
    assert "Infeasible" not in words(figure)


@pytest.mark.parametrize(
    ("design", "admission"), [(OVERFULL, "does not fit"), (STEEL, "m needed)")]
)
def test_a_motor_that_cannot_be_built_is_drawn_as_such(design, admission):
    text = words(draw_motor(run(set_up(), design)))
    assert admission in text
    assert "Infeasible: violates g_" in text


def test_a_motor_inside_a_larger_model_is_drawn_and_names_stay_text():
    name = r"$\mine$"
    catalogue = Catalogue(propellants={name: Catalogue().propellants["Butalane"]})
    model = om.Group()
    stage = model.add_subsystem("stage", RocketMDA(catalogue=catalogue))
    prob = set_up(model)
    prob.set_val("stage.case_diameter", 1200, units="mm")
    prob.run_model()
    figure = draw_motor(stage)
    figure.savefig(io.BytesIO(), dpi=30)
    assert name in words(figure)
    assert "case 1.200 m" in words(figure)
