from models.core.workflow.model_command import main
from models.disease_clusters import SPEC

raise SystemExit(main(SPEC))
