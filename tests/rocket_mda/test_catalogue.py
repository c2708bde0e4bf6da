import dataclasses
import math
import pickle

import pytest
from rocket_designs import STEEL, run, set_up

from rocket_mda import Catalogue, Engine, Material, Propellant, RocketMDA, build_problem

BUTALANE = Catalogue().propellants["Butalane"]


def test_an_added_propellant_is_used_and_changes_no_other_catalogue():
    hotter = dataclasses.replace(BUTALANE, c_star=1.1 * BUTALANE.c_star)
    catalogue = Catalogue().extended(propellants={"Hotter": hotter})
    prob = run(set_up(RocketMDA(catalogue=catalogue)), (*STEEL[:4], "Hotter", *STEEL[5:]))
    assert prob.get_val("isp") == pytest.approx(1.1 * 259.42351)
    assert catalogue.names("propellant") == [*Catalogue().propellants, "Hotter"]
    assert "Hotter" not in Catalogue().propellants


def test_extending_keeps_the_tables_that_were_replaced():
    engines = {"ideal": Engine(1.0, 1.0)}
    catalogue = Catalogue(engines=engines).extended(propellants={"Copy": BUTALANE})
    engines.clear()
    assert catalogue.names("engine") == ["ideal"]
    assert pickle.loads(pickle.dumps(catalogue)) == catalogue


def test_the_driver_chooses_from_the_given_catalogue():
    catalogue = Catalogue(propellants={"A": BUTALANE, "B": BUTALANE})
    prob = build_problem(catalogue=catalogue, n_doe=6, max_evals=6, seed=0, disp=False)
    prob.setup()
    prob.run_driver()
    assert {e.design["propellant"] for e in prob.driver.history} == {"A", "B"}


@pytest.mark.parametrize("name", ["butalane", 2, ["Butalane"]])
def test_an_unknown_name_is_refused_with_the_known_ones(name):
    with pytest.raises(ValueError, match=r"no propellant .* Choose from 'Butalite', 'Butalane'"):
        run(set_up(), (*STEEL[:4], name, *STEEL[5:]))


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Propellant(1700, 1.0, 1500, 0.01, 0.4), "gamma must be a number above 1"),
        (lambda: Propellant("dense", 1.2, 1500, 0.01, 0.4), "density must be a number"),
        (lambda: Material(2800, 4e8, 1.5, 0.001), "thickest_wall must be a number above 0.0015"),
        (lambda: Engine(math.nan, 1.0), "efficiency must be a number"),
        (lambda: Catalogue(engines={}), "at least one entry"),
        (lambda: Catalogue().extended(materials={"Mine": BUTALANE}), "names to Material objects"),
    ],
)
def test_a_senseless_entry_is_refused(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()
