"""What the disciplines share: their variables' declaration, the catalogue, and the partials."""

from types import SimpleNamespace
from typing import Any, ClassVar

import openmdao.api as om

from rocket_mda.catalogue import Catalogue
from rocket_mda.quantities import QUANTITIES

COMPLEX_STEP = 1e-30


def at_least(value: complex, floor: complex) -> complex:
    """The greater of two numbers, safe under a complex step."""
    return floor if value.real < floor.real else value


def at_most(value: complex, ceiling: complex) -> complex:
    """The lesser of two numbers, safe under a complex step."""
    return ceiling if value.real > ceiling.real else value


def declare_catalogue(options: om.OptionsDictionary) -> None:
    options.declare(
        "catalogue",
        default=Catalogue(),
        types=Catalogue,
        recordable=False,  # a case file should open where this package is not installed
        desc="the propellants, materials and engines that can be named",
    )


class Discipline(om.ExplicitComponent):
    """A component made of scalar relations that hold for complex numbers too.

    Attributes
    ----------
    reads, writes : the names of the continuous inputs and of the outputs.
    choices : the names of the discrete inputs, each of which names an entry of the catalogue.
    """

    reads: ClassVar[tuple[str, ...]]
    writes: ClassVar[tuple[str, ...]]
    choices: ClassVar[tuple[str, ...]] = ()

    def relations(self, given: SimpleNamespace) -> dict[str, complex]:
        """The outputs by name, given each input's number and each choice's catalogue entry."""
        raise NotImplementedError

    def initialize(self) -> None:
        declare_catalogue(self.options)

    def setup(self) -> None:
        for name in self.reads:
            typical, units, meaning = QUANTITIES[name]
            self.add_input(name, typical, units=units, desc=meaning)
        for choice in self.choices:
            first = self.options["catalogue"].names(choice)[0]
            self.add_discrete_input(choice, first, desc=f"the {choice}'s name in the catalogue")
        for name in self.writes:
            typical, units, meaning = QUANTITIES[name]
            self.add_output(name, typical, units=units, desc=meaning, res_ref=typical)
        self.declare_partials("*", "*")

    def compute(
        self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None
    ) -> None:
        numbers = dict(zip(self.reads, inputs.asarray(), strict=True))
        results = self.relations(SimpleNamespace(**numbers, **self._entries(discrete_inputs)))
        outputs.set_val([results[name] for name in self.writes])

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any = None) -> None:
        # OpenMDAO's own method="cs" falls back on finite differences under an outer complex step.
        numbers = dict(zip(self.reads, inputs.asarray().real, strict=True))
        entries = self._entries(discrete_inputs)
        for name, number in numbers.items():
            stepped = numbers | {name: number + COMPLEX_STEP * 1j}
            for output, value in self.relations(SimpleNamespace(**stepped, **entries)).items():
                partials[output, name] = value.imag / COMPLEX_STEP

    def _entries(self, discrete_inputs: Any) -> dict[str, Any]:
        catalogue = self.options["catalogue"]
        return {choice: catalogue.entry(choice, discrete_inputs[choice]) for choice in self.choices}
