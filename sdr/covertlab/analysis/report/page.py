"""One HTML file from sections of text, tables and figures. All text is escaped."""

import base64
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from covertlab.analysis.report.style import image_of, lay_out_once, styled
from covertlab.analysis.results import Conclusion
from covertlab.records.files import write_atomically
from covertlab.release import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 160


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Section:
    """`alerts` stand out from `lines`. With `headed`, the table's first row is its heading.
    `marked` has the numbers of the rows that stand out.
    """

    title: str
    lines: Sequence[str] = ()
    alerts: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    headed: bool = False
    pictures: Sequence[Picture] = ()
    folded: bool = False
    marked: Container[int] = ()


def write_page(
    path: Path, title: str, sections: Sequence[Section], conclusion: Conclusion | None = None
) -> None:
    import jinja2

    template = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    with styled():
        page = environment.from_string(template).render(
            title=title, conclusion=conclusion, sections=sections, source=_source, version=VERSION
        )
    write_atomically(path, page.encode(errors="replace"))


def _source(figure: "Figure") -> str:
    lay_out_once(figure, _DPI)
    return f"data:image/png;base64,{base64.b64encode(image_of(figure, _DPI)).decode()}"
