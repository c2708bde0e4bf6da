"""Sends Python objects to a worker, which keeps its own where they are the same.

A model may look a level up by identity, and some objects cannot be pickled at all.
"""

import io
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from openmdao_mixego.formulation.levels import level_names


@dataclass(frozen=True)
class PickledObjects:
    """`objects` arrives as None in another process if pickle cannot carry them."""

    label: str
    names: tuple[str, ...]
    objects: Sequence[Any] | None

    @classmethod
    def of(cls, label: str, objects: Sequence[Any]) -> Self:
        return cls(label, level_names(objects), tuple(objects))

    def open(self, own: Sequence[Any]) -> Sequence[Any]:
        """The worker's `own` objects if they match, or else those that were sent."""
        if self.objects is not None:
            content = _content(self.objects)
            return own if content and content == _content(own) else self.objects
        if level_names(own) == self.names:
            return own
        raise ValueError(
            f"The values of '{self.label}' cannot be pickled, so they cannot be sent to a worker. "
            "Declare or set the same ones inside problem_factory."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        objects = self.objects if can_pickle(self.objects) else None
        return type(self), (self.label, self.names, objects)


def can_pickle(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True


def _content(objects: Sequence[Any]) -> bytes | None:
    """Bytes that are equal for objects that hold the same."""
    pickler = pickle.Pickler(buffer := io.BytesIO())
    pickler.fast = True  # without its memo, pickle ignores which parts are shared
    try:
        pickler.dump(tuple(objects))
    except Exception:
        return None
    return buffer.getvalue()
