from models.core.cli.model_command import main
from models.tree_rings import SPEC

raise SystemExit(main(SPEC))
