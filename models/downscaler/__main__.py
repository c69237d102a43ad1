from models.core.workflow.model_command import main
from models.downscaler import SPEC

raise SystemExit(main(SPEC))
