"""Running an ask-and-tell search on a plain function, and judging it over several seeds."""

from itertools import islice


def run_search(search, model, batch=1, until=lambda search: False):
    """`model` takes a design and returns the arguments of `tell`. Gives the designs that ran."""
    designs = []
    while not until(search) and (asked := search.ask(batch)):
        for design in asked:
            search.tell(design, *model(design))
        designs += asked
    return designs


def within(tolerance, optimum):
    """Whether a search has a feasible design that near. As `until`, it saves the other runs."""

    def is_reached(search):
        best = search.best
        return bool(best and best.feasible and abs(best.objective / optimum - 1) < tolerance)

    return is_reached


def most_seeds(succeeds, needed=3, out_of=5):
    """Whether enough seeds succeed. Rounding changes a search's path as a new seed would, so what
    a search can miss is asserted as a rate. No more seeds are run than it takes to tell."""
    return len(list(islice(filter(succeeds, range(out_of)), needed))) == needed
