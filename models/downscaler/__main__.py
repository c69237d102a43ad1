from models.core.cli.model_command import main
from models.downscaler import SPEC

raise SystemExit(main(SPEC))
