from models.core.cli.model_command import main
from models.wavelet_dynamics import SPEC

raise SystemExit(main(SPEC))
