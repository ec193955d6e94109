"""Redraw every figure, and every table in the docs, from the saved measurements."""

import re
from pathlib import Path
from typing import Any

from matplotlib import rc_context

from plots.catalogue import STUDIES
from plots.study import Study, saved
from plots.style import STYLE
from plots.tables import markdown

ROOT = Path(__file__).parent.parent
PAGES = ROOT / "README.md", ROOT / "docs" / "benchmarks.md"
TABLE = re.compile(r"<!-- table: (\S+) -->\n(?:\|.*\n)*")


def _results(study: Study) -> list[Any]:
    return saved(study.name) if study.measure else []


def with_tables(page: str) -> str:
    """The page, with the table under each of its markers written anew."""

    def table(marker: re.Match[str]) -> str:
        study = STUDIES[marker[1]]
        return f"<!-- table: {study.name} -->\n{markdown(study.table(_results(study)))}"

    return TABLE.sub(table, page)


def draw_figures(folder: Path) -> None:
    with rc_context(STYLE):
        for study in STUDIES.values():
            if study.figure:
                path = folder / f"{study.name}.png"
                study.figure(_results(study)).savefig(path, metadata={"Software": None})


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(with_tables(path.read_text("utf-8")), "utf-8")
    draw_figures(ROOT / "plots" / "figures")
