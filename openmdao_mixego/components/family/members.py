"""A family's members: built when needed, the latest few kept, and all held to one layout."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from pathlib import Path

from openmdao.core.analysis_error import AnalysisError
from openmdao.core.problem import Problem
from openmdao.utils.mpi import MPI

from openmdao_mixego.components.family.choices import Choices
from openmdao_mixego.components.family.layout import Layout, check_names
from openmdao_mixego.components.family.member import Member, build_quietly
from openmdao_mixego.components.family.probing import Box, Category, Prober, Structure, contains
from openmdao_mixego.components.family.union import Difference, element_name, union


class Members:
    """After `probe`, `layout` holds every member's, and `conditions` says who has what of it."""

    layout: Layout
    conditions: dict[Hashable, list[Box]]

    def __init__(
        self,
        build: Callable[..., Problem],
        choices: Choices,
        keep: int,
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self.choices, self._build, self._keep = choices, build, keep
        self._inputs, self._outputs = inputs, outputs
        self.shown = [*inputs, *outputs]
        self.kept: dict[Category, Member] = {}  # the one used last comes last
        self._probed: dict[Category, Layout] = {}
        self._failures: list[AnalysisError] = []
        self._folder = Path()

    def probe(self, also: Sequence[Category], folder: Path) -> None:
        """Find the layout afresh. Members' own files, if they write any, go under `folder`."""
        self._folder, self._probed, self._failures = folder, {}, []
        self._drop_all_but(0)
        prober = Prober(self.choices.dimensions(self._build), self._look)
        self.conditions = prober.conditions(also)
        if not self._probed:
            raise ValueError(
                f"None of the {len(self._failures)} members tried could be built, so the family's "
                f"variables are unknown: {self._failures[0]} Name one that can be, in `probe`."
            ) from self._failures[0]
        for category, layout in self._probed.items():
            self._check_agreement(category, layout)
        layouts = list(self._probed.values())
        self.layout = reduce(union, layouts, layouts[0])
        any_member = next(iter(self.kept.values())).problem.model
        check_names(self.shown, self.layout, any_member)
        for name in self.choices.levels.keys() & self.layout.variables.keys():
            raise ValueError(f"'{name}' is both a choice and a member's variable. Rename one.")

    def get(self, category: Category) -> Member:
        """The member, ready to run. Raises ValueError if the family's layout cannot hold it."""
        member = self.kept.pop(category, None)
        if not member:
            member = self._new(category)
            self._check_agreement(category, member.layout)
            self._check_foreseen(category, member.layout)
        return self._kept(category, member)

    def _look(self, category: Category) -> Structure | None:
        try:
            member = self._kept(category, self._new(category))
        except AnalysisError as error:
            self._failures.append(error)
            return None
        self._probed[category] = member.layout
        return member.structure

    def _new(self, category: Category) -> Member:
        build = partial(self._build, **self.choices.values(category))
        # Members may share a name and a recorder's, and each MPI process builds its own.
        rank = f"-rank{MPI.COMM_WORLD.rank}" if MPI else ""
        folder = self._folder / f"member-{'-'.join(map(str, category))}{rank}"
        try:
            problem = build_quietly(build, folder)
        except Exception as error:
            error.add_note(f"The family was building its member {self.choices.describe(category)}.")
            raise
        if any(problem is member.problem for member in self.kept.values()):
            raise ValueError(
                "The family's builder returned the same Problem twice. Make a new one."
            )
        return Member(problem, self._inputs, self._outputs)

    def _kept(self, category: Category, member: Member) -> Member:
        self.kept[category] = member
        self._drop_all_but(self._keep)
        return member

    def _drop_all_but(self, count: int) -> None:
        while len(self.kept) > count:
            self.kept.pop(next(iter(self.kept))).problem.cleanup()

    def _check_agreement(self, category: Category, layout: Layout) -> None:
        for other, known in self._probed.items():
            if other == category and known is layout:
                return  # the later ones are compared with it in their turn
            try:
                union(known, layout)
            except Difference as difference:
                names = " and ".join(map(self.choices.describe, (other, category)))
                raise ValueError(f"The members {names} differ: {difference}") from None

    def _check_foreseen(self, category: Category, layout: Layout) -> None:
        """A member may lack what was expected of it, but nothing of its own may be left out."""
        expected, variables = self.layout.elements, self.layout.variables
        unforeseen = [
            element_name(*element, layout)
            for element in sorted(layout.elements)
            if element not in expected
            or (element in self.conditions and not contains(self.conditions[element], category))
        ]
        unforeseen += [
            f"'{name}' of shape {variable.shape}"
            for name, variable in layout.variables.items()
            if name not in variables or any(map(int.__gt__, variable.shape, variables[name].shape))
        ]
        if unforeseen:
            member = self.choices.describe(category)
            raise ValueError(
                f"The member {member} has {unforeseen[0]}, which those built during setup gave no "
                f"reason to expect. Have it built then too: ModelFamily(..., probe=[{member}])."
            )
