"""What a part of a model tells the driver about itself, so that the user need not declare it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from openmdao.core.group import Group

if TYPE_CHECKING:
    from openmdao_mixego.drivers.model.model import Model


@dataclass(frozen=True)
class Conditional:
    """The arguments of one call of `declare_conditional`."""

    name: str
    when: Sequence[Mapping[str, Sequence[Any]]]
    indices: Sequence[int] | None = None


@dataclass
class Declarations:
    """What a system's method `mixego_declarations` returns, with absolute names or aliases.

    Attributes
    ----------
    categorical, ordinal : the levels of discrete design variables.
    members : the models that the system has built and keeps. Its derivatives are theirs.
    """

    categorical: dict[str, Sequence[Any]] = field(default_factory=dict)
    ordinal: dict[str, Sequence[Any]] = field(default_factory=dict)
    conditionals: list[Conditional] = field(default_factory=list)
    members: list["Model"] = field(default_factory=list)

    def include(self, other: "Declarations", rename: Callable[[str], str]) -> None:
        self.categorical |= {rename(name): levels for name, levels in other.categorical.items()}
        self.ordinal |= {rename(name): levels for name, levels in other.ordinal.items()}
        for each in other.conditionals:
            when = [{rename(name): levels for name, levels in case.items()} for case in each.when]
            self.conditionals.append(Conditional(rename(each.name), when, each.indices))
        self.members += other.members


def current_members(model: Group) -> list["Model"]:
    """The members that made the last run, which may have been built since the study began."""
    systems = model.system_iter(include_self=True, recurse=True)
    return [member for system in systems if (member := getattr(system, "mixego_member", None))]


def declarations_in(model: Group) -> Declarations:
    """All that the systems of a model declare, under the names that its driver uses."""
    systems = model.system_iter(include_self=True, recurse=True)
    parts = [s.mixego_declarations() for s in systems if hasattr(s, "mixego_declarations")]
    variables = model.get_io_metadata(metadata_keys=["tags"]) if parts else {}
    promoted = {name: meta["prom_name"] for name, meta in variables.items()}
    found = Declarations()
    for part in parts:
        found.include(part, lambda name: promoted.get(name, name))
    return found
