"""The zoo. Each model is a subpackage with `build`, `fit`, `simulate` and `Options`."""

# First, since its import looks through every module that is loaded, which later takes 0.5 s.
import arviz_base  # noqa: F401

from models import _moved  # noqa: F401
from models.core.workflow.comparison import compare
from models.core.workflow.cross_validation import cross_validate
from models.core.workflow.fit import Fit, load
from models.core.workflow.held_out import score
from models.core.workflow.own_draws import from_draws
from models.core.workflow.prior_check import check_priors

__all__ = ["Fit", "check_priors", "compare", "cross_validate", "from_draws", "load", "score"]
