"""python -m benchmarks validate|bench [MODEL [PART ...]]

Runs the functions in PARTS of benchmarks/MODEL/validate.py or bench.py, prints what each
returns, and keeps it in results/. Every model also has the parts `calibration`,
`cross_validation`, `options` and `seeds`, and one that has a mode `calibration_laplace`.
"""

import importlib
import json
import sys
from functools import partial
from pathlib import Path

from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.held_out import cross_validation
from benchmarks.measuring import RESULTS
from benchmarks.seeds import seeds
from benchmarks.sweep import options
from models.core.workflow.spec import find_spec, model_names


def main(kind: str, model: str | None = None, *parts: str) -> int:
    folders = Path(__file__).parent.glob(f"*/{kind}.py")
    missed = []
    for name in [model] if model else sorted(path.parent.name for path in folders):
        module = importlib.import_module(f"benchmarks.{name}.{kind}")
        available = dict(module.PARTS)
        if kind == "validate" and name in model_names():
            design = getattr(module, "CALIBRATION", Design())
            available["calibration"] = partial(calibration, name, design)
            if find_spec(name).whiten:
                by_laplace = design._replace(method="laplace")
                available["calibration_laplace"] = partial(calibration, name, by_laplace)
            case = getattr(module, "HELD_OUT", None)
            available["cross_validation"] = partial(cross_validation, name, case)
            available["options"] = partial(options, name, getattr(module, "SWEEP", ()))
            available["seeds"] = partial(seeds, name)
        for part in parts or available:
            print(f"== {name}: {part}", flush=True)
            figures = available[part]()
            text = json.dumps(figures, indent=1, default=lambda value: value.tolist())
            RESULTS.mkdir(exist_ok=True)
            (RESULTS / f"{kind}_{name}_{part}.json").write_text(text + "\n")
            print(text, flush=True)
            missed += [
                f"{name}: {aim}" for aim, met in figures.get("targets", {}).items() if not met
            ]
    for aim in missed:
        print(f"MISSED {aim}")
    return bool(missed)


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
