"""Write the manual's table of options from their declarations."""

import re
from pathlib import Path

from napari_aitv.settings.options import OPTIONS, Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "scripting.md"


def with_table(text: str) -> str:
    rows = [f"| `{n}` | `{Settings()[n]!r}` | {option.meaning} |" for n, option in OPTIONS.items()]
    table = "\n".join(["| Option | Default | Meaning |", "| --- | --- | --- |", *rows, ""])
    return re.sub(r"\| Option \| Default \|.*\n(\|.*\n)+", lambda _: table, text)


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text("utf-8")), "utf-8")
