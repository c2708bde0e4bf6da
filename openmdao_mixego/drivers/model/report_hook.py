"""Our page among OpenMDAO's reports. OpenMDAO loads this for everybody, so it imports little."""

from typing import TYPE_CHECKING

from openmdao.utils import reports_system
from openmdao.utils.om_warnings import DriverWarning, issue_warning

if TYPE_CHECKING:
    from openmdao_mixego.drivers.base import MixedDriver

_NAME = "mixego"


def register_report() -> None:
    """The `openmdao_report` entry point. The hook is on our drivers, so no other is touched."""
    description = "The study of a MixedEGODriver or a MixedGADriver"
    report = reports_system.register_report(
        _NAME, _write_page, description, "MixedDriver", "_run", "post"
    )
    # A report is otherwise written once, and a second run_driver would leave a stale page.
    for _, settings in report.hooks:
        settings["ncalls"] = None
    # There is no public way for a plugin to be on by default.
    reports_system._default_reports.append(_NAME)


def _write_page(driver: "MixedDriver") -> None:
    problem = driver._attached_problem
    # Hooks go by the Problem's name, so this one may be left from a namesake that had reports on.
    if not problem._has_active_report(_NAME):
        return
    try:
        path = problem.get_reports_dir() / f"{_NAME}.html"
        # A study inside another Problem runs again and again: a page each time costs too much.
        if not ("/" in problem._metadata["pathname"] and path.exists()):
            driver.write_report(path)
            _write_scaling(driver)
    except Exception as error:
        message = f"The report could not be written: {error!r}. The study's result is unharmed."
        issue_warning(message, category=DriverWarning)


def _write_scaling(driver: "MixedDriver") -> None:
    """OpenMDAO hangs its own page on a method that we never call. A Jacobian would cost a run."""
    problem = driver._attached_problem
    if problem._has_active_report("scaling") and problem.comm.size == 1 and not driver._levelled:
        path = problem.get_reports_dir() / "driver_scaling_report.html"
        driver.scaling_report(str(path), show_browser=False, jac=False)
