"""The HTML file: a template with its style, scripts, chart library and data inside it."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs, get_plotlyjs_version

from .markets import MarketDay
from .packing import compress
from .pages import Page

MOST_BYTES = 9_800_000

_FOLDER = Path(__file__).parent
_SCRIPTS = (
    "tables",
    "view",
    "charts",
    "findings",
    "dates",
    "payments",
    "prices",
    "offers",
    "explain",
    "studies",
    "map_colours",
    "map_canvas",
    "map",
    "main",
)


def room_for_data() -> int:
    return MOST_BYTES - len(render((), ()).encode())


def render(pages: Sequence[Page], left_out: Sequence[MarketDay]) -> str:
    script = "\n".join(_text(f"scripts/{name}.js") for name in _SCRIPTS)
    library, library_hash = _library()
    template = jinja2.Template(_text("page.html"), autoescape=True, trim_blocks=True)
    return template.render(
        pages=pages,
        left_out=left_out,
        style=_text("style.css") + _text("map.css"),
        script=script,
        script_hashes=(_hash(script), library_hash),
        library=library,
        library_version=get_plotlyjs_version(),
    )


@cache
def _library() -> tuple[str, str]:
    library = get_plotlyjs()
    return compress(library), _hash(library)


def _hash(script: str) -> str:
    """The page's security policy runs the scripts with these hashes, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _text(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")
