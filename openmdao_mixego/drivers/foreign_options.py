"""The options of ScipyOptimizeDriver and pyOptSparseDriver. A script that sets them still runs."""

from collections.abc import Mapping
from typing import Any

from openmdao.utils.options_dictionary import OptionsDictionary

_NAMES = (
    *("optimizer", "tol", "maxiter", "singular_jac_tol", "title", "print_opt_prob"),
    *("print_results", "gradient_method", "user_terminate_signal", "hist_file", "hotstart_file"),
    "output_dir",
)
# By name, the value that stands for "not set". OpenMDAO itself reads singular_jac_behavior.
_UNSET = dict.fromkeys(_NAMES) | {"singular_jac_behavior": "warn"}


def declare_foreign_options(options: OptionsDictionary) -> None:
    for name, default in _UNSET.items():
        options.declare(
            name, default=default, desc="No effect: another driver's.", recordable=False
        )


def foreign_attribute(name: str) -> property:
    """pyOptSparseDriver also offers some options as attributes."""
    return property(
        lambda driver: driver.options[name],
        lambda driver, value: driver.options.set(**{name: value}),
    )


def on_foreign_options(options: OptionsDictionary, opt_settings: Mapping[str, Any]) -> str:
    """A sentence on those that are set, if any are."""
    names = [name for name, unset in _UNSET.items() if options[name] != unset]
    if names := names + ["opt_settings"] * bool(opt_settings):
        return f"Other drivers' options have no effect here ({', '.join(names)})."
    return ""
