from models.core.cli.model_command import main
from models.zip_spacetime import SPEC

raise SystemExit(main(SPEC))
