"""Environment variables are the only way to steer a Problem that the user's own code makes."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    """Sets the variables for a while. Threads share them, so they take turns."""
    with _lock:
        previous = {name: os.environ[name] for name in settings if name in os.environ}
        os.environ.update(settings)
        try:
            yield
        finally:
            for name in settings:
                os.environ.pop(name, None)
            os.environ.update(previous)
