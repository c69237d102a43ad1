from models.colocation import SPEC
from models.core.workflow.model_command import main

raise SystemExit(main(SPEC))
