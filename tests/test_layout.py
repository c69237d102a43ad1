import re
import subprocess
from pathlib import Path

import pytest

from models.core.workflow.spec import model_names

ROOT = Path(__file__).parents[1]


def imports(folder):
    text = "\n".join(path.read_text() for path in (ROOT / folder).rglob("*.py"))
    return set(re.findall(r"^\s*(?:from|import) ([\w.]+)", text, re.MULTILINE))


def test_data_prep_knows_nothing_of_models():
    packages = {name.partition(".")[0] for name in imports("data_prep")}
    assert "pandas" in packages and not packages & {"models", "pymc", "pytensor"}


@pytest.mark.parametrize("folder", ["core", *model_names()])
def test_imports_run_from_a_model_to_the_core(folder):
    used = {name.split(".")[1] for name in imports(f"models/{folder}") if name[:7] == "models."}
    assert used == {"core", folder}


def test_setup_without_a_new_python_says_what_to_install(tmp_path):
    (tmp_path / "cat").symlink_to("/bin/cat")
    command = ["/bin/sh", ROOT / "scripts/create_venv.sh", tmp_path / "venv"]
    environment = {"PATH": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "needs Python 3.12" in done.stderr
