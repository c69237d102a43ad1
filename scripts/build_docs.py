"""Build the manual into build/docs with Sphinx, and fail on any warning.

The pages are plain Markdown. What only Sphinx reads, the contents and the reference, is added to a
copy of them.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import main as sphinx

import data_prep
import models
from models.core import distributions
from models.core.contract.definition import find_spec, model_names

ROOT = Path(__file__).parents[1]
SOURCE, SITE = ROOT / "build" / "docs_source", ROOT / "build" / "docs"
FIT_MEMBERS = (
    "idata, summary, check, conclusions, criteria, sensitivity, predict, predictive_draws, "
    "predict_grid, update, tables, fields, plot, report, save"
)


def contents(index: str) -> str:
    """A sidebar with the headings and links of the manual's first page."""
    trees = []
    for section in re.split(r"(?m)^## ", index)[1:]:
        pages = dict.fromkeys(re.findall(r"\]\(([^)#]+)\.(?:md|ipynb)\)", section))
        names = ["reference/index" if page == "reference" else page for page in pages]
        lines = [f":caption: {section.splitlines()[0]}", ":hidden:", "", *names]
        trees.append("\n".join(["```{toctree}", *lines, "```"]))
    return "\n\n".join(trees)


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"{title}\n{'=' * len(title)}", *blocks]) + "\n"


def documented(module: object) -> list[str]:
    blocks = []
    for name in module.__all__:
        own, path = getattr(module, name), f"{module.__name__}.{name}"
        if isinstance(own, type):
            members = f"\n   :members: {FIT_MEMBERS}" * (own is models.Fit)
            blocks.append(f".. autoclass:: {path}{members}")
        elif callable(own):
            blocks.append(f".. autofunction:: {path}")
    return blocks


def reference() -> dict[str, str]:
    from models.core.cli.model_flags import model_parser

    results = [
        f".. autoclass:: models.core.{name}\n   :members: {members}"
        for name, members in {
            "reporting.scores.CrossValidation": "scores, verdicts, plot",
            "workflow.prior_check.PriorCheck": "priors, plot",
        }.items()
    ]
    pages = {
        "models": page("models", *documented(models), *results),
        "data_prep": page("data_prep", *documented(data_prep), *documented(data_prep.datasets)),
        "distributions": page("models.core.distributions", *documented(distributions)),
    }
    for name in model_names():
        flags = model_parser(find_spec(name), f"fieldzoo {name}").format_help()
        pages[name] = page(
            f"models.{name}",
            f".. autofunction:: models.{name}.fit",
            "``build`` and ``Options`` take the same arguments, less those of the sampler.",
            f".. autofunction:: models.{name}.simulate",
            "The command\n-----------",
            "::\n\n" + re.sub(r"(?m)^", "    ", flags),
        )
    tree = ".. toctree::\n   :maxdepth: 1\n\n" + "".join(f"   {name}\n" for name in pages)
    return pages | {"index": page("Reference", tree)}


def main() -> int:
    shutil.rmtree(SOURCE, ignore_errors=True)
    shutil.copytree(ROOT / "docs", SOURCE)
    shutil.copytree(ROOT / "notebooks", SOURCE / "notebooks", ignore=shutil.ignore_patterns(".*"))
    for path in [*SOURCE.rglob("*.md"), *SOURCE.rglob("*.ipynb")]:  # the two now share a folder
        text = path.read_text(encoding="utf-8").replace("../notebooks/", "notebooks/")
        text = text.replace("](../docs/", "](../").replace("](README.md", "](index.md")
        path.write_text(text, encoding="utf-8")
    index = (SOURCE / "README.md").read_text(encoding="utf-8")
    sidebar = contents(index)
    index = index.replace("(reference.md)", "(reference/index.rst)")
    (SOURCE / "index.md").write_text(f"{index}\n{sidebar}\n", encoding="utf-8")
    for name in ("README.md", "reference.md"):
        (SOURCE / name).unlink()
    (SOURCE / "reference").mkdir()
    for name, text in reference().items():
        (SOURCE / "reference" / f"{name}.rst").write_text(text, encoding="utf-8")
    status = sphinx(["--quiet", "--fail-on-warning", "--fresh-env", str(SOURCE), str(SITE)])
    print(f"The manual is at {SITE / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
