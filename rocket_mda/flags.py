"""The command line's flags, and the driver's advice put in their terms."""

import argparse
import re
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TextIO

from rocket_mda.problem import PAPER_BUDGET, TRADE_EVALS

DERIVATIVES = True

_OPTION = r"(?<!\S)(max_evals|n_doe)(?=[.,]?(?:\s|$))"


class Parser(argparse.ArgumentParser):
    """Each flag but --trade sets the driver's option of its name. A mistake gets one line."""

    def __init__(self, about: str | None, algorithms: Iterable[str], kernels: Iterable[str]):
        super().__init__(
            prog="python -m rocket_mda", description=about, argument_default=argparse.SUPPRESS
        )
        add = self.add_argument
        add(
            "--trade",
            action="store_true",
            help="find the front of delta-V against lift-off mass, not one motor",
        )
        add(
            "--max-evals",
            type=_whole_number(1),
            metavar="N",
            help="the model runs to spend (default: until it has converged, and at most "
            f"{PAPER_BUDGET['max_evals']}, or {TRADE_EVALS} for a trade)",
        )
        add(
            "--n-doe",
            type=_whole_number(1),
            metavar="N",
            help="runs in the initial design (default: the driver's choice, or "
            f"{PAPER_BUDGET['n_doe']} for the paper's algorithm on the paper's budget)",
        )
        add(
            "--derivatives",
            action=argparse.BooleanOptionalAction,
            default=DERIVATIVES,
            help=f"use the model's derivatives (default: {'on' if DERIVATIVES else 'off'})",
        )
        add("--seed", type=_whole_number(0), metavar="N", help="makes the run repeatable")
        add("--algorithm", choices=algorithms, help="paper is as published (default: tuned)")
        add("--kernel", choices=kernels, help="the kernel of the three choices (default: auto)")
        add("--journal", metavar="PATH", help="where each run is saved; an existing one is resumed")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {' '.join(message.split())}\n")


def in_flags(text: str) -> str:
    """The driver advises a script's author. Here the reader has only flags to give."""
    text = re.sub(r"(?<!\S)journal=(?=['\"])", "--journal ", text)
    return re.sub(_OPTION, lambda option: f"--{option[0].replace('_', '-')}", text)


class InFlags:
    """A stream through which all text passes `in_flags`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(in_flags(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least} up, not {text!r}")
        return int(text)

    return parse
