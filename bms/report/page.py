"""One HTML page that loads nothing and runs no script. All text is escaped as it goes in."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from bms.files.whole import write_whole
from bms.logs.log import Log
from bms.report.charts import short_name

WIDTH_IN = 10.0
DOTS_PER_INCH = 160  # for clouds of points, which are far smaller as pixels
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bms",  # the same input gives the same page
    "text.parse_math": False,  # a dollar in a file's name is no formula
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8a939c",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ec",
    "lines.linewidth": 1.2,
    "lines.solid_capstyle": "round",  # a lone reading still shows
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class Page:
    def __init__(self, kind: str, subject: str) -> None:
        self._title = escape(f"{kind}: {subject}")
        self._header = f"<header><p>{escape(kind)}</p><h1>{escape(subject)}</h1></header>"
        self._body: list[str] = []

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._body.append(f'<pre class="wide">{escape(text)}</pre>')

    def callouts(self, texts: Iterable[str], kind: str = "warning") -> None:
        self._body += [f'<p class="callout {kind}">{escape(text)}</p>' for text in texts]

    def facts(self, facts: Mapping[str, str]) -> None:
        cards = (
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in facts.items()
        )
        self._body.append(f"<dl>{''.join(cards)}</dl>")

    def steps(self, texts: Iterable[str]) -> None:
        self._body.append(f"<ol>{_each('li', texts)}</ol>")

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        body = "\n".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
        head = f"<thead><tr>{_each('th', headings)}</tr></thead>"
        self._body.append(f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>')

    def tiles(self, drawings: Iterable[tuple[str, str, str]]) -> None:
        """A grid of small figures: a title, a value, and SVG that holds no user's text."""
        tiles = (
            f"<figure><figcaption><b>{escape(title)}</b> {escape(value)}</figcaption>{svg}</figure>"
            for title, value, svg in drawings
        )
        self._body.append(f'<div class="tiles">{"".join(tiles)}</div>')

    def repairs(self, logs: Iterable[Log]) -> None:
        if notes := [f"{short_name(log)}: {repair}" for log in logs for repair in log.repairs]:
            self.heading("Repairs made in reading")
            self._body.append(f"<ul>{_each('li', notes)}</ul>")

    @contextmanager
    def figure(self, caption: str, height_in: float) -> Iterator[Figure]:
        """A figure to draw on, which joins the page at the end of the block."""
        drawn = io.StringIO()
        with matplotlib.style.context(["default", STYLE]):
            figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
            yield figure
            figure.savefig(drawn, format="svg", dpi=DOTS_PER_INCH)
        self._body.append(
            f'<figure><div class="wide">{_inline(drawn.getvalue())}</div>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def save(self, path: Path) -> None:
        style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        lines = [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            f"<title>{self._title}</title><style>\n{style}</style></head><body>{self._header}<main>",
            *self._body,
            f"</main><footer>multicell-bms {version('multicell-bms')}. Positive current charges.</footer>",
            "</body></html>",
        ]
        write_whole(path, (f"{line}\n" for line in lines))


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _inline(svg: str) -> str:
    """Without the parts of a file of its own, the ids that would repeat, and digits finer than a pixel."""
    view = re.findall(r'viewBox="[^"]*"', svg)[0]
    svg = re.sub(r'<g id="[^"<>]*"', "<g", svg.partition("</metadata>")[2])
    svg = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(?<=\.\d)\d+|\n", "", path[0]), svg)
    return f'<svg role="img" {view}>' + re.sub(r">\s+<", "><", svg)
