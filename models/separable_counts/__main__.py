from models.core.workflow.model_command import main
from models.separable_counts import SPEC

raise SystemExit(main(SPEC))
