import re

import pytest
from matplotlib.image import imread

from fastgda import __version__
from fastgda.cli import main


def test_demo_reports_and_draws(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "demo.png")]) == 0
    shown = capsys.readouterr().out
    assert float(re.search(r"Euclidean +(\S+)", shown)[1]) > 0.9
    assert float(re.search(r"graph metric +(\S+)", shown)[1]) > 0.9
    rows = re.findall(r"  ((?:fastgda|PD-cone), [a-z ]+?) +[\d.]+ +([\d.]+) +(\S+)", shown)
    objectives = {name: (float(objective), float(gap)) for name, objective, gap in rows}
    (ours, gap), (tuned, _) = objectives["fastgda, full"], objectives["PD-cone, tuned"]
    assert len(objectives) == 4 and abs(ours - tuned) <= gap + 0.01
    assert re.search(r"[+-]\d\.\d+  (mean|worst) [a-z ]+ -- ", shown)
    assert imread(tmp_path / "demo.png").std() > 0.05


def test_an_unwritable_figure_is_one_clear_line(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "missing" / "demo.png")]) == 1
    assert re.fullmatch(r"fastgda: error: cannot write .*no folder.*\n", capsys.readouterr().err)


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert __version__ in capsys.readouterr().out
