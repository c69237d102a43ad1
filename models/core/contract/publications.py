"""The works that the models follow, as a report cites them."""

_VOLUME = (
    "In Cameletti, M. and Finazzi, F. (editors), Quantitative Methods in Environmental and Climate "
    "Research. Springer."
)

ABDELFATTAH_2018 = (
    "Abdelfattah, Y. M., El-Shaarawi, A. H. and Abou-Ali, H. (2018). Spatiotemporal precipitation "
    f"variability modeling in the Blue Nile basin: 1998-2016. {_VOLUME}"
)
ARAB_2007 = (
    "Arab, A. (2007). Hierarchical Spatio-Temporal Models for Environmental Processes. Doctoral "
    "dissertation, University of Missouri-Columbia."
)
GOMEZ_RUBIO_2018 = (
    "Gómez-Rubio, V., Molitor, J. and Moraga, P. (2018). Fast Bayesian classification for disease "
    f"mapping and the detection of disease clusters. {_VOLUME}"
)
HSU_2022 = (
    "Hsu, Y.-L. (2022). Scalable Methods for Modeling Dynamic Spatio-Temporal Data. Master's "
    "thesis, George Mason University."
)
LAGONA_2018 = (
    "Lagona, F. (2018). A hidden Markov random field with copula-based emission distributions for "
    f"the analysis of spatial cylindrical data. {_VOLUME}"
)
MCDERMOTT_2018 = (
    "McDermott, P. L., Wikle, C. K. and Millspaugh, J. (2018). A hierarchical spatio-temporal "
    "analog forecasting model for count data. Ecology and Evolution."
)
NADEEM_2018 = (
    "Nadeem, K., Chen, E. and Zhang, Y. (2018). A novel hierarchical multinomial approach to "
    f"modeling age-specific harvest data. {_VOLUME}"
)
NEGRI_2018 = (
    "Negri, I., Fassò, A., Mona, L., Papagiannopoulos, N. and Madonna, F. (2018). Modeling "
    f"spatiotemporal mismatch for aerosol profiles. {_VOLUME}"
)
NICOLIS_2018 = (
    "Nicolis, O., Díaz, M. and Cuevas, O. (2018). A spatiotemporal approach for predicting wind "
    f"speed along the coast of Valparaiso, Chile. {_VOLUME}"
)
SUN_2018 = (
    "Sun, B. and Wu, Y. (2018). Detection of change points in spatiotemporal data in the presence "
    f"of outliers and heavy-tailed observations. {_VOLUME}"
)
YIN_2019 = (
    "Yin, R. (2019). Spatio-Temporal Analysis of Tree Ring Chronology and Precipitation. Master's "
    "thesis, University of Arkansas."
)
