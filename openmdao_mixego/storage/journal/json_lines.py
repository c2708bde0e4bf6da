"""The journal's lines as bytes: how they are written, and which of them are whole."""

import codecs
import json
from pathlib import Path
from typing import Any

import numpy as np

from openmdao_mixego.storage.journal.description import Json

FORMAT = "openmdao-mixego journal"
_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]


def encode_line(record: Json) -> bytes:
    text = json.dumps(record, ensure_ascii=False, allow_nan=False, default=_plain)
    # A lone surrogate, as in a file name that an error quotes, becomes JSON's own escape.
    return text.encode(errors="backslashreplace") + b"\n"


def decode_line(line: bytes) -> Json:
    try:
        record = json.loads(line.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text") from None
    except (json.JSONDecodeError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(record, dict):
        raise ValueError("it is not a JSON object")
    return record


def is_journal(content: bytes) -> bool:
    """Whether the first line is a journal's header, sound or not, in whatever encoding."""
    first = content.lstrip().partition(b"\n")[0].replace(b"\0", b"")
    return b"{" in first[:4] and f'"{FORMAT}"'.encode() in first


def is_rearranged_journal(content: bytes) -> bool:
    """Whether a journal's header starts near the top, though not on the first line."""
    return _OPENING[1:] in content[:1000] and not is_journal(content)


def refuse_to_overwrite_journal(path: Path) -> None:
    if path.is_file() and is_journal(path.read_bytes()):
        raise ValueError(f"'{path}' is a journal, whose runs would be lost. Give another path.")


def is_torn_header(content: bytes) -> bool:
    """Whether this is all that a crash left of a new journal."""
    opening = content.rstrip(b"\0")[: len(_OPENING)]
    return _OPENING.startswith(opening) and whole_length(content) == 0


def whole_length(content: bytes) -> int:
    """How many bytes are left once a torn last line is dropped.

    A killed process leaves the start of a line. A power cut may also leave NULs in place of
    any part of it. What holds a whole record is never called torn.
    """
    content = content.rstrip(b"\0")
    start = content.rfind(b"\n", 0, len(content) - 1) + 1
    last = content[start:]
    looks_whole = last.endswith(b"\n") and b"\0" not in last
    if looks_whole or not last.strip() or any(map(_starts_with_record, last.split(b"\0"))):
        return len(content)
    return start


def _starts_with_record(piece: bytes) -> bool:
    text = piece.removeprefix(codecs.BOM_UTF8).decode(errors="replace").lstrip()
    try:
        record, _ = json.JSONDecoder().raw_decode(text)
    except (json.JSONDecodeError, RecursionError):
        return False
    return isinstance(record, dict) and not record.keys().isdisjoint(
        {"problem", "design", "amends"}
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"A journal cannot hold {value!r}.")
