from models.core.cli.model_command import main
from models.harvest_age import SPEC

raise SystemExit(main(SPEC))
