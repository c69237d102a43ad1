from models.core.workflow.model_command import main
from models.tree_rings import SPEC

raise SystemExit(main(SPEC))
