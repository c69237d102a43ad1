from models.core.cli.model_command import main
from models.spatial_glmm import SPEC

raise SystemExit(main(SPEC))
