"""Make the tutorial's notebook from its page: python docs/notebook.py"""

import json
import re
from pathlib import Path

PAGE = Path(__file__).parent / "getting-started" / "tutorial.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")


def notebook(page: str) -> dict:
    """Each block of Python is a cell of code, and the text between is Markdown."""
    cells = []
    for number, part in enumerate(re.split(r"(?ms)^```python\n(.*?)^```", page)):
        code = {"cell_type": "code", "execution_count": None, "outputs": []}
        kind = code if number % 2 else {"cell_type": "markdown"}
        if source := part.strip("\n").splitlines(keepends=True):
            cells.append(kind | {"metadata": {}, "source": source})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 4}


if __name__ == "__main__":
    text = json.dumps(notebook(PAGE.read_text(encoding="utf-8")), indent=1)
    NOTEBOOK.write_text(f"{text}\n", encoding="utf-8")
