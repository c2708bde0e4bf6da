"""A model whose results scatter."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import bowl, calls, line_problem, run


def scattering(**options):
    rng = np.random.default_rng(0)
    return line_problem(lambda x: bowl(x) + rng.normal(0, 0.01), max_evals=20, **options)


@pytest.mark.filterwarnings("error")
def test_a_noisy_study_closes_without_a_warning_and_gives_a_standard_error(capsys):
    problem = scattering(noisy=True, disp=True)
    assert run(problem).success
    assert bowl(problem.driver.best.design["x"]) < 0.01
    assert calls(problem)[-1] == problem.driver.best.design
    assert "standard error" in capsys.readouterr().out


def test_without_the_option_the_user_is_told_of_it_once(capsys):
    with pytest.warns(om.DriverWarning, match="noisy=True") as caught:
        run(scattering(disp=True))
    assert len(caught) == 1 and "noisy=True" in capsys.readouterr().out
