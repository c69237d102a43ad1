from models.core.cli.model_command import main
from models.separable_counts import SPEC

raise SystemExit(main(SPEC))
