from models.core.workflow.model_command import main
from models.zip_spacetime import SPEC

raise SystemExit(main(SPEC))
