"""What a benchmark reports, and how it shows its progress."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

_T = TypeVar("_T")


@dataclass(frozen=True)
class Table:
    """Figures side by side. It prints as Markdown, aligned for a terminal."""

    title: str
    columns: list[str]
    rows: list[list[object]]

    def __str__(self) -> str:
        cells = [self.columns] + [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = (" | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
        return "\n".join([f"{self.title}\n", *(f"| {line} |" for line in lines), ""])


def progress(items: Iterable[_T], label: str) -> Iterable[_T]:
    """The items, with a progress bar on a terminal."""
    return tqdm(list(items), desc=label, leave=False, disable=None)


def verdict(met: object) -> str:
    """Whether a target is met, in a word."""
    return "met" if met else "MISSED"
