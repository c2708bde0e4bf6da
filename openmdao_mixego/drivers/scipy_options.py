"""ScipyOptimizeDriver's own options. A script that sets them still runs, and is told."""

from collections.abc import Mapping
from typing import Any

from openmdao.utils.options_dictionary import OptionsDictionary

# By name, the value that stands for "not set". OpenMDAO itself reads singular_jac_behavior.
_UNSET = dict.fromkeys(["optimizer", "tol", "maxiter", "singular_jac_tol"]) | {
    "singular_jac_behavior": "warn"
}


def declare_scipy_options(options: OptionsDictionary) -> None:
    for name, default in _UNSET.items():
        options.declare(name, default=default, desc="No effect: it is ScipyOptimizeDriver's.")


def on_scipy_options(options: OptionsDictionary, opt_settings: Mapping[str, Any]) -> str:
    """A sentence on those that are set, if any are."""
    names = [name for name, unset in _UNSET.items() if options[name] != unset]
    if names := names + ["opt_settings"] * bool(opt_settings):
        return (
            f"SciPy's options have no effect here ({', '.join(names)}): max_evals ends the study."
        )
    return ""
