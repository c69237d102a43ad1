from models.core.cli.model_command import main
from models.cylindrical_field import SPEC

raise SystemExit(main(SPEC))
