import warnings

import openmdao.api as om
import pytest


@pytest.fixture(autouse=True, scope="session")
def report_plugins():
    """The first Problem imports other packages' plugins, whose warnings are not ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        om.Problem(reports=False)
