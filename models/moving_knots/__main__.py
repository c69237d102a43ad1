from models.core.workflow.model_command import main
from models.moving_knots import SPEC

raise SystemExit(main(SPEC))
