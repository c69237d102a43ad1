"""The lasting part as a model's variables."""

from models.core.fields.covariance import Lasting
from models.core.variables.priors import Priors


def lasting_part(prior: Priors) -> Lasting | None:
    """None where the problem has no such part."""
    if "lasting_sd" not in prior:
        return None
    return Lasting(prior("lasting_sd"), prior("lasting_range"), prior("station_share"))
