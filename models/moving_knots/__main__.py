from models.core.cli.model_command import main
from models.moving_knots import SPEC

raise SystemExit(main(SPEC))
