from models.core.cli.model_command import main
from models.kriging import SPEC

raise SystemExit(main(SPEC))
