"""Draw the gallery from the code on its page: python -m tools.make_gallery

Each block of docs/gallery.md that leaves a `figure` is saved under the name of the next picture.
"""

import re
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"


def main() -> None:
    text = (DOCS / "gallery.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    for code, picture in re.findall(r"```python\n(.*?)```\s*(?:!\[.*?\]\((.*?)\))?", text, re.S):
        exec(code, names)
        if picture:
            names["figure"].savefig(DOCS / picture, dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main()
