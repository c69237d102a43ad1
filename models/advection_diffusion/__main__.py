from models.advection_diffusion import SPEC
from models.core.cli.model_command import main

raise SystemExit(main(SPEC))
