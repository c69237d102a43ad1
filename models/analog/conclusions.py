"""What a fit says, in words."""

from models.analog.problem import AnalogProblem
from models.core.reporting.wording import Wording, listed
from models.core.surveys.conclusions import survey_conclusions


def conclusions(say: Wording[AnalogProblem]) -> list[str]:
    analogs = say.tables()["analogs"]
    year = analogs["time"]
    last = analogs[year == year.max()].nlargest(3, "weight")
    nearest = [f"{row.analog:g} ({row.weight:.0%})" for row in last.itertuples()]
    return [
        f"The forcing before {year.max():g} was most like that before {listed(nearest)}, with the "
        "weights in brackets.",
        "A year's patterns, of average size one, stray from those of its analogs with an sd of "
        f"{say.number('process_sd')}.",
        *survey_conclusions(say),
    ]
