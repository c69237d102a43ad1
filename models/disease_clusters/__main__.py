from models.core.cli.model_command import main
from models.disease_clusters import SPEC

raise SystemExit(main(SPEC))
