from models.core.cli.model_command import main
from models.reaction_diffusion import SPEC

raise SystemExit(main(SPEC))
