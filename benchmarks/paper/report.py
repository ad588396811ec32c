"""What an experiment hands back, and the pieces that its plots share."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

PANEL_INCHES = (4.6, 3.8)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return f"{self.title}\n\n" + "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)


@dataclass(frozen=True)
class Report:
    tables: Sequence[Table]
    figure: Figure


def _cell(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def panels(titles: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(PANEL_INCHES[0] * len(titles), PANEL_INCHES[1]), layout="constrained")
    return figure, [
        figure.add_subplot(1, len(titles), number, title=title, xlabel=x_label, ylabel=y_label)
        for number, title in enumerate(titles, start=1)
    ]
