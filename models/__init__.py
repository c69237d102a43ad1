"""The zoo. Each model is a subpackage with `build`, `fit`, `simulate` and `Options`."""

from models.core.workflow.comparison import compare
from models.core.workflow.cross_validation import cross_validate
from models.core.workflow.fit import Fit, load

__all__ = ["Fit", "compare", "cross_validate", "load"]
