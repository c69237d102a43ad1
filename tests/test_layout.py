import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from collections import Counter
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from models.core.contract.definition import model_names

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("models", "data_prep")
    for path in (ROOT / package).rglob("*.py")
}
LAYERS = [  # each may import those before it
    *("ops", "tape", "runtime", "bases", "contract", "results", "reporting", "variables"),
    *(
        "sampling",
        "baselines",
        "workflow",
        "cli",
        "statespace",
        "elements",
        "seasons",
        "fields",
        "adequacy",
        "stations",
        "frames",
    ),
    *("counts", "surveys", "distributions"),
]


@cache
def nodes(module):
    return list(ast.walk(ast.parse(SOURCES[module].read_text())))


@cache
def imports(module):
    """Wherever they stand, so deferred ones and those for type checking too."""
    names = set()
    for node in nodes(module):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            parts = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {part if part in SOURCES else node.module for part in parts}
    return names


def within(package):
    return [module for module in SOURCES if f"{module}.".startswith(f"{package}.")]


def reached(modules):
    found = list(modules)
    for module in found:
        found += [name for name in imports(module) if name in SOURCES and name not in found]
    return set(found)


def test_data_prep_knows_nothing_of_models():
    packages = {name.partition(".")[0] for own in within("data_prep") for name in imports(own)}
    assert "pandas" in packages and not packages & {"models", "pymc", "pytensor"}


@pytest.mark.parametrize("folder", ["core", *model_names()])
def test_imports_run_from_a_model_to_the_core(folder):
    names = {name for module in within(f"models.{folder}") for name in imports(module)}
    assert {name.split(".")[1] for name in names if name[:7] == "models."} == {"core", folder}


def test_the_cores_folders_import_only_those_below_them():
    assert {
        module.split(".")[2] for module in within("models.core") if module.count(".") > 1
    } == set(LAYERS)
    for k, layer in enumerate(LAYERS):
        for module in within(f"models.core.{layer}"):
            used = {name.split(".")[2] for name in imports(module) if name[:12] == "models.core."}
            assert used <= set(LAYERS[: k + 1]), module


def test_there_is_no_circle_of_imports():
    graphlib.TopologicalSorter({module: imports(module) for module in SOURCES}).prepare()


def test_no_folder_of_the_models_is_crowded():
    sizes = Counter(SOURCES[m].parent for m in within("models") if SOURCES[m].stem[:2] != "__")
    assert max(sizes.values()) <= 20, sizes.most_common(1)


def test_what_one_model_uses_lives_with_it():
    users = Counter(m for name in model_names() for m in reached(within(f"models.{name}")))
    public = reached(["models", "models.__main__", "models.core.distributions"])
    own = [m for m in within("models.core") if users[m] < 2 and SOURCES[m].stem != "__init__"]
    assert set(own) <= public


def test_no_posterior_or_plot_loads_pymc():
    parts = [f"models.{name}.{part}" for name in model_names() for part in ("posterior", "plots")]
    program = f"import sys, {', '.join(parts)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert set(parts) <= set(loaded) and not {"pymc", "pytensor"} & set(loaded)


@pytest.mark.parametrize("name", model_names())
def test_a_model_states_its_equations_and_hides_its_plumbing(name):
    tree = nodes(f"models.{name}.model")
    assert (
        len(
            re.findall(
                r"^    \S.*(?:[=~]|proportional)", ast.get_docstring(tree[0], clean=False), re.M
            )
        )
        >= 2
    )
    for node in tree:
        assert not isinstance(node, ast.Lambda | ast.Starred)
        assert not (isinstance(node, ast.keyword) and node.arg is None)
        assert not (isinstance(node, ast.Call) and isinstance(node.func, ast.Call))
        assert getattr(node, "id", "") != "Any"


def test_every_op_and_distribution_has_a_docstring():
    kinds = {"KernelOp", "LikelihoodOp", "Marginal", "Latent"}
    classes = [
        n for module in within("models") for n in nodes(module) if isinstance(n, ast.ClassDef)
    ]
    public = [c for c in classes if kinds & set(map(ast.unparse, c.bases)) and c.name[0] != "_"]
    assert len(public) > 30 and not [c.name for c in public if not ast.get_docstring(c)]


def test_each_private_interface_is_named_in_one_module():
    """That is, outside `if TYPE_CHECKING`, where names are only annotations."""
    users = Counter()
    for module in within("models"):
        text = re.sub(r"if TYPE_CHECKING:\n(?: .*\n)+", "", SOURCES[module].read_text())
        text = re.sub(r"from ([\w.]+) import (?=_lib|cgutils)", r"\1.", text)
        users.update(set(re.findall(r"numba\.core\.\w+|nutpie\._lib|nutpie\.sample\b(?!\()", text)))
    assert "nutpie._lib" in users and set(users.values()) == {1}, users


def test_all_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    declared = {re.match(r"[\w-]+", line).group().lower() for line in required}
    declared |= {"distributed", "ipython"}  # Dask's extra, and what calls a notebook's display
    packages = {name.partition(".")[0] for module in SOURCES for name in imports(module)}
    owners = packages_distributions()
    for package in packages - {"models", "data_prep", *sys.stdlib_module_names}:
        assert {name.lower().replace("_", "-") for name in owners[package]} & declared, package
    for pinned in ("numba", "llvmlite", "nutpie"):
        assert any(line.startswith(pinned) and "<" in line for line in required)


def test_setup_without_a_new_python_says_what_to_install(tmp_path):
    (tmp_path / "cat").symlink_to("/bin/cat")
    command = ["/bin/sh", ROOT / "scripts/create_venv.sh", tmp_path / "venv"]
    environment = {"PATH": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "needs Python 3.12" in done.stderr
