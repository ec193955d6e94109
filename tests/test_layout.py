"""Imports run one way."""

import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "fastgda"
METHODS = {"graph", "triplet", "embedding", "bregman"}
MAY_IMPORT = {
    **{name: {"kernels"} for name in ("kernels", *METHODS)},
    "baselines": {"kernels", *METHODS},
    "estimators": METHODS,
    "storage": {"estimators", *METHODS},
    "cli": {"storage", "estimators", "baselines", "plotting", *METHODS},
}


@pytest.mark.parametrize("layer", sorted(MAY_IMPORT))
def test_a_layer_imports_only_those_below_it(layer):
    source = "".join(path.read_text("utf-8") for path in (PACKAGE / layer).glob("*.py"))
    used = set(re.findall(r"^ *from fastgda\.([a-z]\w*)", source, re.MULTILINE))
    assert used <= {layer, "result", *MAY_IMPORT[layer]}
    assert layer == "cli" or "matplotlib" not in source
