from models.core.workflow.model_command import main
from models.cylindrical_field import SPEC

raise SystemExit(main(SPEC))
