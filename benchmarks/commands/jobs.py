"""The jobs that are timed as whole commands, and the same in other tools."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from data_prep import datasets
from models import advection_diffusion, kriging


class Job(NamedTuple):
    model: str
    table: Callable[[], pd.DataFrame]
    flags: tuple[str, ...] = ()
    peers: tuple[tuple[str, str], ...] = ()  # an R package, and a script that has the table as d
    has_laplace: bool = True


_GSTAT = """
v <- fit.variogram(variogram(log(zinc) ~ sqrt(dist), ~ x + y, d), vgm(0.2, "Exp", 300, 0.05))
invisible(krige(log(zinc) ~ sqrt(dist), ~ x + y, d, transform(d, x = x + 20), v))
"""
_SPBAYES = """
m <- spLM(log(zinc) ~ sqrt(dist), d, coords = cbind(d$x, d$y) / 1000, n.samples = 10000,
  starting = list(phi = 3, sigma.sq = 0.15, tau.sq = 0.05), cov.model = "exponential",
  tuning = list(phi = 0.3, sigma.sq = 0.1, tau.sq = 0.2), verbose = FALSE,
  priors = list(phi.Unif = c(0.3, 30), sigma.sq.IG = c(2, 0.15), tau.sq.IG = c(2, 0.05)))
invisible(spRecover(m, start = 2001, thin = 8, get.w = FALSE, verbose = FALSE))
"""
_ONE_SPECIES = "striped_bass ~ s(temperature) + s(log_secchi) + offset(log(exposure))"
_LOGGED = "d$log_secchi <- log(d$secchi)\n"
_BOTH_SPECIES = "striped_bass + yellowfin_goby ~ s(temperature) + s(log(secchi))"

JOBS = {
    "meuse": Job(
        "kriging",
        lambda: datasets.load("meuse"),
        ("--formula=log(zinc) ~ sqrt(dist)",),
        (("gstat", _GSTAT), ("spBayes", _SPBAYES)),
    ),
    "ny_ozone": Job(
        "kriging",
        lambda: datasets.load("ny_ozone"),
        ("--formula=value ~ temperature + wind_speed + humidity",),
    ),
    "sites_5000": Job("kriging", lambda: kriging.simulate(1, sites=5000).data),
    "demo": Job("advection_diffusion", lambda: advection_diffusion.simulate(1).data),
    "suisun": Job(
        "zip_bivariate",
        lambda: datasets.load("suisun_fish"),
        (f"--formula={_BOTH_SPECIES}", "--family=negative_binomial"),
        (
            ("mgcv", f"{_LOGGED}m <- gam({_ONE_SPECIES}, nb(), d, method = 'REML')"),
            ("glmmTMB", f"{_LOGGED}m <- glmmTMB({_ONE_SPECIES}, d, nbinom2, ziformula = ~1)"),
        ),
        has_laplace=False,
    ),
    "finch": Job(
        "reaction_diffusion", lambda: datasets.load("bbs_house_finch", last=1991), has_laplace=False
    ),
}
