import gzip
from urllib.error import URLError

import numpy as np
import pytest

from fastgda.datasets import load_dataset

TABLE = "x1,x2,label\n1,2.5,rock\n3,4,mine\n"


@pytest.fixture(autouse=True)
def requests(monkeypatch, tmp_path):
    """Stands in for OpenML, so that no test touches the network."""
    made = []

    def fetch(**keywords):
        made.append(keywords["data_id"])
        if keywords["data_id"] != 40:
            raise URLError("no route")
        return np.eye(2), np.array(["b", "a"], dtype=object)

    monkeypatch.setattr("sklearn.datasets.fetch_openml", fetch)
    monkeypatch.setenv("FASTGDA_DATA", str(tmp_path))
    return made


@pytest.mark.parametrize(("ending", "pack"), [(".csv", bytes), (".csv.gz", gzip.compress)])
def test_the_folder_comes_first(tmp_path, requests, ending, pack):
    (tmp_path / f"sonar{ending}").write_bytes(pack(TABLE.encode()))
    X, y = load_dataset("sonar")
    assert (X.tolist(), y.tolist(), requests) == ([[1, 2.5], [3, 4]], [1, 0], [])


def test_openml_comes_second(requests):
    assert load_dataset("sonar")[1].tolist() == [1, 0] and requests == [40]


@pytest.mark.parametrize(("name", "download"), [("wdbc", True), ("monk1", True), ("sonar", False)])
def test_the_error_says_which_file_goes_where(tmp_path, name, download):
    with pytest.raises(FileNotFoundError, match=f"put {name}.csv or") as error:
        load_dataset(name, download=download)
    assert str(tmp_path) in str(error.value)


def test_a_bad_name_or_file(tmp_path):
    with pytest.raises(ValueError, match="name must be one of 'australian'"):
        load_dataset("../sonar")
    (tmp_path / "sonar.csv").write_text(TABLE.replace("2.5", "?"))
    with pytest.raises(ValueError, match=r"sonar\.csv must be an array of real numbers"):
        load_dataset("sonar")
