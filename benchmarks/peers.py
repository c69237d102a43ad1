"""Other tools, which run in an environment of their own."""

import shutil
import subprocess
import sys
from pathlib import Path

_ENVIRONMENT, _R_ENVIRONMENT = Path(".venv-peer"), Path(".r-peer")


def peer_python(*packages: str) -> Path:
    """A Python that has these packages, installed on first use."""
    python = _ENVIRONMENT / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", _ENVIRONMENT], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    return python


def r_with(package: str) -> str | None:
    """An Rscript that has this package: that of .r-peer, or else the system's. None if neither."""
    for program in (shutil.which("Rscript", path=_R_ENVIRONMENT / "bin"), shutil.which("Rscript")):
        probe = [str(program), "-e", f"library({package})"]
        if program and subprocess.run(probe, capture_output=True).returncode == 0:
            return str(Path(program).resolve())
    return None
