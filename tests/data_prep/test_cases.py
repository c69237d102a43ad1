"""Small files with invented values, each shaped like a provider's, and what must come of them.

In cases/cases.json, `message` has words that an error or warning must contain, `or_message` those
that will do in place of reading an ambiguous file, and `message_lacks` misleading ones. The other
keys are what the dry run must show, or what `read_table` must give.
"""

import json
import re
from pathlib import Path

import pytest

from data_prep import read_table
from models.core.cli import model_command, zoo_command
from models.core.workflow.spec import find_spec

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "cases.json").read_text())
NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"
SHOWN = {
    "rows": r"rows (\d+), of",
    "gaps": r"of which (\d+) have no response",
    "sites": r"\| sites (\d+)",
    "times": r"\| times (\d+),",
    "chronologies": r"\| chronologies (\d+),",
    "spacing": rf"spacing {NUMBER} to {NUMBER}",
    "value_range": rf"range of (?:value|count) {NUMBER} to {NUMBER}",
    "projection_centre": rf"about lon {NUMBER}, lat {NUMBER}",
}


def cases(by_command):
    own = [case for case in CASES if (case["model"] != "read_table") == by_command]
    return pytest.mark.parametrize("case", own, ids=[case["file"] for case in own])


@cases(by_command=False)
def test_tables(case):
    table = read_table(FOLDER / case["file"])
    got = {"rows": len(table), "first": table["time"].min(), "last": table["time"].max()}
    got |= {name: table[name].iloc[0] for name in ("lon", "lat") if name in table}
    assert {key: got[key] for key in case["expected"]} == pytest.approx(case["expected"], abs=0.01)


@cases(by_command=True)
def test_commands(case, saved_fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)
    model, *saved = case["model"].split()
    if saved:
        saved_fit(saved[0]).save(tmp_path / "fit.nc")
        status = zoo_command.main([model, str(tmp_path), case["file"]])
    else:
        status = model_command.main(find_spec(model), [case["file"], *case["flags"], "--dry-run"])
    out, err = capsys.readouterr()
    shown = " | ".join(" ".join(line.split()) for line in out.splitlines())
    told, expected = err.replace(case["file"], "").lower(), case["expected"]
    assert not [word for word in expected.get("message_lacks", []) if word in told]
    if "message" in expected or (status and "or_message" in expected):
        assert all(word in told for word in expected.get("message") or expected["or_message"])
        return
    assert status == 0, told
    assert all(part in shown for part in expected.get("prints", []))
    for key in expected.keys() & SHOWN.keys():
        got = [float(group) for group in re.search(SHOWN[key], shown).groups()]
        assert (got if len(got) > 1 else got[0]) == pytest.approx(expected[key], abs=0.02), key
