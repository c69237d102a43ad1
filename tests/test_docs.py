import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


def test_the_page_for_pymc_users_runs():
    made = {}
    for snippet in re.findall(r"```python\n(.*?)```", (DOCS / "pymc.md").read_text(), re.S):
        exec(snippet, made)
    assert made["river"]["posterior"]["velocity"].mean() == pytest.approx(0.5, abs=0.03)
    assert made["fit"].idata["log_likelihood"].sizes["observation"] == len(made["table"])
    assert made["predictions"]["sd"].gt(0).all()
