from models.core.cli.model_command import main
from models.poisson_var import SPEC

raise SystemExit(main(SPEC))
