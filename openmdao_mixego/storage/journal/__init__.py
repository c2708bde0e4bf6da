"""The journal: every evaluation on the disk as soon as it is known."""

from openmdao_mixego.storage.journal.contents import JournalError
from openmdao_mixego.storage.journal.journal import Journal, read_journal

__all__ = ["Journal", "JournalError", "read_journal"]
