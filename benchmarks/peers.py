"""Other tools, which run in an environment of their own."""

import subprocess
import sys
from pathlib import Path

_ENVIRONMENT = Path(".venv-peer")


def peer_python(*packages: str) -> Path:
    """A Python that has these packages, installed on first use."""
    python = _ENVIRONMENT / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", _ENVIRONMENT], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    return python
