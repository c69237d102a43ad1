from models.colocation import SPEC
from models.core.cli.model_command import main

raise SystemExit(main(SPEC))
