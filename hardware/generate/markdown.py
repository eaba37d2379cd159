"""Generated tables inside written pages."""

from collections.abc import Iterable, Sequence
from pathlib import Path

END = "<!-- end -->"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def fill(page: Path, blocks: dict[str, str]) -> str:
    """The text of `page` with each block put between its `generated: NAME` and `end` comments."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        start = f"<!-- generated: {name} -->"
        before, _, rest = text.partition(start)
        old, closed, after = rest.partition(END)
        if not closed or "<!-- generated:" in old:
            raise ValueError(f"{page}: put back the lines {start} and {END}")
        text = f"{before}{start}\n\n{block}\n\n{END}{after}"
    return text
