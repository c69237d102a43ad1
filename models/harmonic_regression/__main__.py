from models.core.workflow.model_command import main
from models.harmonic_regression import SPEC

raise SystemExit(main(SPEC))
