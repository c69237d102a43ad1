import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from models import kriging
from models.core.cli import zoo_command
from models.core.cli.model_flags import model_parser
from models.core.contract.definition import find_spec, model_names

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def blocks(text, language="sh|python"):
    return re.findall(rf"```({language})\n(.*?)```", text, re.S)


def commands(text):
    lines = "".join(code for _, code in blocks(text, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("fieldzoo ")]


def run(page):
    """Its snippets in order, of both languages."""
    made = {}
    for language, code in blocks(page.read_text()):
        if language == "sh":
            for words in commands(f"```sh\n{code}```"):
                assert zoo_command.main(words) == 0, words
        else:
            exec(code, made)
    return made


def run_python(page):
    """One that needs a cluster is only compiled."""
    made = {}
    for _, code in blocks(page.read_text(), "python"):
        compiled = compile(code, page.name, "exec")
        if "SLURM" not in code:
            exec(compiled, made)
    return made


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p.read_text())], ids=lambda p: p.name
)
def test_every_command_has_flags_that_exist(page):
    for words in commands(page.read_text()):
        if words[0] in model_names():
            assert model_parser(find_spec(words[0])).parse_args(words[1:]).report in (True, False)
        else:
            assert callable(zoo_command.zoo_parser("fieldzoo").parse_args(words).run)


def test_getting_started_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = run(DOCS / "getting-started.md")
    assert made["fit"].check().converged and len(made["predictions"]) == 5
    report = Path("zinc/report.html").read_text()
    assert "fieldzoo kriging soil.csv --value zinc" in report and "in 3 folds of sites" in report
    assert made["fit"].conclusions()[0] in report and Path("zinc/grid.png").exists()


def test_the_page_for_pymc_users_runs():
    made = run_python(DOCS / "pymc.md")
    assert made["river"]["posterior"]["velocity"].mean() == pytest.approx(0.5, abs=0.03)
    assert made["fit"].idata["log_likelihood"].sizes["observation"] == len(made["table"])
    assert made["predictions"]["sd"].gt(0).all()


def test_the_readmes_snippet_runs(real_data, capsys):
    run_python(ROOT / "README.md")
    assert "one unit more of sqrt(dist) multiplies zinc by 0.0" in capsys.readouterr().out


def test_the_workflows_snippet_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = kriging.simulate(1).data.dropna().head(40).rename(columns={"value": "ozone"})
    table = table.assign(height=table["x"] * table["y"])
    table.to_csv("survey.csv", index=False)
    table.head().to_csv("new.csv", index=False)
    kriging.fit(table, formula="ozone ~ 1", seed=1, progress=False).save("a/fit.nc")
    assert set(run_python(DOCS / "workflow.md")["ranking"].index) == {"plain", "height"}


def test_the_other_snippets_run():
    assert run_python(DOCS / "input.md")["table"]["strong"].sum() == 1
    assert run_python(DOCS / "models" / "zip_bivariate.md")["mu"].type.shape == (3,)
    tested = {"README", "getting-started", "pymc", "workflow", "input", "zip_bivariate"}
    have = {page.stem for page in PAGES if blocks(page.read_text(), "python")}
    assert have - {"adding-a-model"} == tested


@pytest.mark.parametrize("name", model_names())
def test_a_models_page_has_equations_and_a_published_form_that_is_accepted(name, request):
    page = (DOCS / "models" / f"{name}.md").read_text()
    assert "$$" in page and "## When not to use it" in page
    (words,) = commands(page.partition("## The published form")[2])
    if "--dataset" in words:
        request.getfixturevalue("real_data")
    assert words[0] == name and zoo_command.main([*words, "--seed", "1", "--dry-run"]) == 0


@pytest.mark.parametrize("name", model_names())
def test_a_model_is_wherever_a_reader_would_look(name):
    spec = find_spec(name)
    assert spec.question in (ROOT / "README.md").read_text()
    assert spec.question in (DOCS / "choosing.md").read_text()
    assert spec.publication and spec.publication in (DOCS / "bibliography.md").read_text()
    scoreboard = (DOCS / "validation.md").read_text().split("\n## ")[1]
    assert f"| `{name}`" in scoreboard
    assert any(f"{name}.fit(" in path.read_text() for path in NOTEBOOKS)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_was_run_whole_and_ends_in_an_answer(path):
    text = path.read_text()
    cells = json.loads(text)["cells"]
    counts = [cell["execution_count"] for cell in cells if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1)) and path.stat().st_size < 1_000_000
    assert "$$" in text and len("".join(cells[-1]["source"]).partition("## Answer")[2].split()) > 40
    assert not re.search(r'"(error|stderr)"|/(home|tmp|work|root|Users)/\w+[/.]', text)


def test_the_citation_has_the_current_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
