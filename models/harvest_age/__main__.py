from models.core.workflow.model_command import main
from models.harvest_age import SPEC

raise SystemExit(main(SPEC))
