from models.core.cli.model_command import main
from models.zip_bivariate import SPEC

raise SystemExit(main(SPEC))
