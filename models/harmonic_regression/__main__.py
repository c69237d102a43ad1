from models.core.cli.model_command import main
from models.harmonic_regression import SPEC

raise SystemExit(main(SPEC))
