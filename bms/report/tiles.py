"""A small drawing for each cell of a pack, all on the same scales.

The SVG is written directly, since a matplotlib figure for each of 200 cells would be slow and many megabytes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.replay.filter_run import Estimation
from bms.report.thinning import Columns

LEFT, RIGHT, HEIGHT = 130, 1000, 800  # in the drawing's own units, of which about four make a pixel
MAX_COLUMNS, MIN_COLUMNS = 110, 12
ALL_COLUMNS = 12_000  # shared among the cells, which bounds the page's size
SPANS = (1, 2, 5, 10, 20, 50, 100)  # points either side of the count
SHOWN_SHARE = 0.9  # of the rows' bands fit the span; the rest are mostly the first guess wearing off


@dataclass(frozen=True)
class _Strip:
    """One of a tile's two charts."""

    columns: Columns
    times_s: Floats  # at the left and the right
    values: tuple[int, int]  # at the bottom and the top
    heights: tuple[int, int]

    def draw(self, estimate: Floats, bound: Floats, count: Floats) -> str:
        bands = _pieces(*self.columns.band(estimate - bound, estimate + bound))
        shapes = {
            "band": [np.hstack([band[[0, 1]], band[[0, 2], ::-1]]) for band in bands],
            "estimate": _pieces(*self.columns.line(estimate)),
            "count": _pieces(*self.columns.line(count)),
        }
        drawing = [
            f'<path class="rule" d="M{LEFT} {y}H{RIGHT}"/><text x="{LEFT - 15}" y="{y}">{value}</text>'
            for value, y in zip(self.values, self.heights, strict=True)
        ]
        drawing += [f'<path class="{kind}" d="{"".join(map(self._path, shapes[kind]))}"/>' for kind in shapes]
        return "".join(drawing)

    def _path(self, points: Floats) -> str:
        x, y = (
            np.interp(points[0], self.times_s, (LEFT, RIGHT)),
            np.interp(points[1], self.values, self.heights),
        )
        whole = np.round([x, y]).astype(int)
        steps = " ".join(f"{right} {down}" for right, down in np.diff(whole).T.tolist() if right or down)
        return f"M{whole[0, 0]} {whole[1, 0]}l{steps or '0 0'}"


def cell_tiles(result: Estimation) -> Iterator[tuple[str, str, str]]:
    """For each cell: its name, its last estimate, and the drawing."""
    cells = result.log.cells
    columns = Columns(result.time_s, int(np.clip(ALL_COLUMNS // cells, MIN_COLUMNS, MAX_COLUMNS)))
    needed = max(reach(result, index) for index in range(cells))
    span = next((span for span in SPANS if span >= needed), SPANS[-1])
    level = _Strip(columns, result.time_s[[0, -1]], (0, 100), (460, 40))
    difference = _Strip(columns, result.time_s[[0, -1]], (-span, span), (770, 550))
    for index in range(cells):
        soc, bound = 100 * result.soc[:, index], 200 * result.soc_std[:, index]
        count = 100 * result.counted_soc(index)
        drawing = level.draw(soc, bound, count) + difference.draw(soc - count, bound, 0 * count)
        svg = f'<svg role="img" viewBox="0 0 {RIGHT} {HEIGHT}">{drawing}</svg>'
        yield f"Cell {index + 1}", f"{soc[-1]:.1f} ± {bound[-1]:.1f} %", svg


def reach(result: Estimation, index: int) -> float:
    """How many points from the count a chart must reach to show most of a cell's band."""
    apart = np.abs(result.soc[:, index] - result.counted_soc(index)) + 2 * result.soc_std[:, index]
    return 100 * float(np.quantile(apart, SHOWN_SHARE))


def _pieces(*series: Floats) -> list[Floats]:
    """The stretches between the gaps, each with a row for each series."""
    pieces = np.split(np.array(series), np.flatnonzero(np.isnan(series[0])), axis=1)
    return [piece[:, np.isfinite(piece[0])] for piece in pieces]
