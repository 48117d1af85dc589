"""Reading a site file."""

import tomllib
from pathlib import Path

from spanwise.site import Site


def load_site(path: str | Path) -> Site:
    return Site.model_validate(tomllib.loads(Path(path).read_text()))
