"""Running an ask-and-tell search on a plain function."""


def run_search(search, model, batch=1):
    """`model` takes a design and returns the arguments of `tell`. Gives the designs that ran."""
    designs = []
    while asked := search.ask(batch):
        for design in asked:
            search.tell(design, *model(design))
        designs += asked
    return designs
