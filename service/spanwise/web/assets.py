"""The dashboard's page and the files that it loads, all from this package and plotly's."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from gzip import compress
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs, get_plotlyjs_version

from spanwise.version import __version__
from spanwise.web.flag_words import FLAG_WORDS

_FOLDER = Path(__file__).parent
_STATIC = _FOLDER / "static"
# Not `mimetypes`: it asks the machine, and some call a script plain text, which a browser will not run.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_PLOTLY = "plotly.js"


@dataclass(frozen=True)
class Document:
    text: str
    media_type: str = "text/html"

    @cached_property
    def gzipped(self) -> bytes:
        # Higher levels double the wait for plotly's 5 MB, and save a twentieth.
        return compress(self.text.encode(), compresslevel=3)


@cache
def _own_files() -> dict[str, Document]:
    files = {
        path.relative_to(_STATIC).as_posix(): Document(path.read_text("utf-8"), _MEDIA_TYPES[path.suffix])
        for path in sorted(_STATIC.rglob("*"))
        if path.suffix in _MEDIA_TYPES
    }
    flags = f"export const FLAGS = {json.dumps(FLAG_WORDS)};"
    return files | {"flags.js": Document(flags, _MEDIA_TYPES[".js"])}


@cache
def _plotly() -> Document:
    return Document(get_plotlyjs(), _MEDIA_TYPES[".js"])


@cache
def _edition() -> str:
    """A digest of all the files. It is part of their addresses, so a browser may keep them for good."""
    texts = [get_plotlyjs_version(), *(name + file.text for name, file in _own_files().items())]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:12]


def find_asset(edition: str, name: str) -> Document | None:
    if edition != _edition():
        return None
    return _plotly() if name == _PLOTLY else _own_files().get(name)


@cache
def index_page() -> Document:
    template = jinja2.Template((_FOLDER / "index.html").read_text("utf-8"), autoescape=True)
    modules = [name for name in _own_files() if name.endswith(".js")]
    return Document(template.render(assets=f"/assets/{_edition()}", modules=modules, version=__version__))
