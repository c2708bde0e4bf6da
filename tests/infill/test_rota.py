"""How ways of searching share the runs."""

from collections import Counter

from openmdao_mixego.infill.schedules.rota import Rota


def test_the_runs_are_shared_in_proportion_among_the_ways_that_want_them():
    rota = Rota()
    shares = {lambda _: "a": 3, lambda _: None: 5, lambda _: "b": 1, lambda _: "never": 0}
    assert Counter(rota(shares, None) for _ in range(40)) == {"a": 30, "b": 10}
