from models.core.workflow.model_command import main
from models.zip_bivariate import SPEC

raise SystemExit(main(SPEC))
