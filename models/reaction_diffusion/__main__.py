from models.core.workflow.model_command import main
from models.reaction_diffusion import SPEC

raise SystemExit(main(SPEC))
