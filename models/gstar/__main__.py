from models.core.workflow.model_command import main
from models.gstar import SPEC

raise SystemExit(main(SPEC))
