from models.core.cli.model_command import main
from models.gstar import SPEC

raise SystemExit(main(SPEC))
