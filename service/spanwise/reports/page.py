"""One self-contained, printable HTML page. Everything that is passed in is shown as text."""

import html
from collections.abc import Iterable, Sequence
from importlib import resources

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")

_AXIS = {
    "gridcolor": "#e6e9ed",
    "zerolinecolor": "#b8bfc7",
    "automargin": True,
    "title": {"standoff": 6, "font": {"size": 11}},
}
_STYLE = {
    "colorway": COLOURS,
    "font": {"family": "system-ui, sans-serif", "size": 11, "color": "#1c2530"},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "margin": {"l": 50, "r": 15, "t": 30, "b": 40},
    "plot_bgcolor": "white",
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


def plain(text: str) -> str:
    """Make a user's text safe as a label in a figure, where plotly would read tags."""
    return html.escape(text, quote=False)


class Page:
    """A report, built from the top down."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._blocks: list[dict[str, object]] = []

    def heading(self, text: str, level: int = 2) -> None:
        self._add("heading", text=text, level=int(level))

    def text(self, text: str) -> None:
        self._add("text", text=text)

    def bullets(self, lines: Sequence[str], *, warning: bool = False) -> None:
        """Add a list, unless it is empty."""
        if lines:
            self._add("bullets", lines=lines, warning=warning)

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Add headline values, each as a label and its value."""
        self._add("facts", pairs=list(pairs))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        self._add("table", header=header, rows=list(rows), caption=caption)

    def figure(self, figure: go.Figure, caption: str = "", height_px: int = 300) -> None:
        """Add a plot in the page's style. Pass users' text in its labels through `plain`."""
        styled = go.Figure(figure).update_layout(template={"layout": _STYLE}, height=height_px)
        self._add("figure", json=styled.to_json(), caption=caption, height_px=int(height_px))

    def signatures(self, *roles: str) -> None:
        """Add a line for name, date and signature for each role."""
        self._add("signatures", roles=roles)

    def html(self) -> str:
        source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        has_figures = any(block["kind"] == "figure" for block in self._blocks)
        return template.render(
            title=self._title,
            subtitle=self._subtitle,
            blocks=self._blocks,
            plotly_js=Markup(get_plotlyjs()) if has_figures else None,
        )

    def _add(self, kind: str, **content: object) -> None:
        self._blocks.append({"kind": kind, **content})
