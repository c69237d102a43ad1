"""The jobs that are timed as whole commands, and the same in other tools."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from data_prep import datasets
from models import advection_diffusion, kriging


class Job(NamedTuple):
    model: str
    title: str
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
_SPBAYES_IN_TIME = """
d <- d[order(d$time, d$site), ]
sites <- d[d$time == d$time[1], ]; days <- length(unique(d$time)); ones <- rep(1, days)
wide <- reshape(d[-(2:3)], direction = "wide", idvar = "site", timevar = "time")
names(wide)[-1] <- outer(names(d)[-(1:4)], 1:days, paste, sep = ".")
means <- sprintf("value.%1$d ~ temperature.%1$d + wind_speed.%1$d + humidity.%1$d", 1:days)
m <- spDynLM(lapply(means, as.formula), wide, coords = cbind(82 * sites$lon, 111 * sites$lat),
  n.samples = 5000, cov.model = "exponential", tuning = list(phi = 2 * ones), verbose = FALSE,
  starting = list(beta = rep(0, 4 * days), phi = 0.01 * ones, sigma.sq = 100 * ones,
    tau.sq = 10 * ones, sigma.eta = diag(0.01, 4)),
  priors = list(beta.0.Norm = list(rep(0, 4), diag(1000, 4)), phi.Unif = list(0.001 * ones, ones),
    sigma.sq.IG = list(2 * ones, 100 * ones), tau.sq.IG = list(2 * ones, 10 * ones),
    sigma.eta.IW = list(2, diag(0.001, 4))))
"""
_GSTAT_NEARBY = """
v <- fit.variogram(variogram(value ~ 1, ~ x + y, d), vgm(1, "Exp", 3, 0.1))
invisible(krige(value ~ 1, ~ x + y, d, transform(d, x = x + 0.05), v, nmax = 20))
"""
_MGCV_ROUTES = """
d$site <- factor(d$site)
m <- gam(count ~ te(lon, lat, time, d = c(2, 1), k = c(25, 6)) + s(site, bs = "re"), nb(), d,
  method = "REML")
"""
_ONE_SPECIES = "striped_bass ~ s(temperature) + s(log_secchi) + offset(log(exposure))"
_LOGGED = "d$log_secchi <- log(d$secchi)\n"
_BOTH_SPECIES = "striped_bass + yellowfin_goby ~ s(temperature) + s(log(secchi))"

JOBS = {
    "meuse": Job(
        "kriging",
        "meuse",
        lambda: datasets.load("meuse"),
        ("--formula=log(zinc) ~ sqrt(dist)",),
        (("gstat", _GSTAT), ("spBayes", _SPBAYES)),
    ),
    "ny_ozone": Job(
        "kriging",
        "ny_ozone",
        lambda: datasets.load("ny_ozone"),
        ("--formula=value ~ temperature + wind_speed + humidity",),
        (("spBayes", _SPBAYES_IN_TIME),),
    ),
    "sites_5000": Job(
        "kriging",
        "5,000 sites",
        lambda: kriging.simulate(1, sites=5000).data,
        peers=(("gstat", _GSTAT_NEARBY),),
    ),
    "demo": Job(
        "advection_diffusion", "its simulation", lambda: advection_diffusion.simulate(1).data
    ),
    "suisun": Job(
        "zip_bivariate",
        "Suisun, negative binomial",
        lambda: datasets.load("suisun_fish"),
        (f"--formula={_BOTH_SPECIES}", "--family=negative_binomial"),
        (
            ("mgcv", f"{_LOGGED}m <- gam({_ONE_SPECIES}, nb(), d, method = 'REML')"),
            ("glmmTMB", f"{_LOGGED}m <- glmmTMB({_ONE_SPECIES}, d, nbinom2, ziformula = ~1)"),
        ),
        has_laplace=False,
    ),
    "finch": Job(
        "reaction_diffusion",
        "finches to 1991",
        lambda: datasets.load("bbs_house_finch", last=1991),
        peers=(("mgcv", _MGCV_ROUTES),),
        has_laplace=False,
    ),
}
