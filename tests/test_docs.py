"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import re
import shlex
from importlib import import_module
from pathlib import Path

import matplotlib
import pytest

from fastgda.cli import main

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def examples(page):
    return re.findall(r"```(python|sh)\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^fastgda (.*)", code, re.MULTILINE):
            assert main(shlex.split(command, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / (target or page)
        assert path.exists()
        if anchor:
            titles = re.findall("^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("module", ["", ".baselines", ".datasets", ".plotting"])
def test_the_reference_has_every_public_name(module):
    listed = re.findall(r"`(\w+)", PAGES["api.md"].read_text("utf-8"))
    assert set(import_module(f"fastgda{module}").__all__) <= set(listed)
