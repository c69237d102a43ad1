"""Execute notebooks in place: all of them, or those named."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
LARGEST = 1_000_000  # bytes

os.environ.pop("MPLBACKEND", None)  # or no figure would be shown
for path in [FOLDER / f"{name}.ipynb" for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb")):
    print(f"Running {path.name}", flush=True)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=3600, record_timing=False).execute()
    for cell in notebook.cells:
        if "outputs" in cell:  # progress lines and warnings carry local paths
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, path)
    if path.stat().st_size > LARGEST:
        raise SystemExit(f"{path.name} is over 1 MB; show fewer figures")
