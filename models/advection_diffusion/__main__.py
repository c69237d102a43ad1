from models.advection_diffusion import SPEC
from models.core.workflow.model_command import main

raise SystemExit(main(SPEC))
