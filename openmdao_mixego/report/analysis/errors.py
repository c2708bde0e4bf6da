"""How an analysis declines."""


class NothingToShow(ValueError):
    """The study has nothing of the kind asked for. The message is a sentence for the page."""
