"""Every option at the smallest shapes of data, through real compilation and a short fit.

Compiling is slow, so each case sets as many options at once as the model will take together.
A case must run or be refused with a message; anything else is a crash.
"""

import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from data_prep import InputError
from models.core.contract.options import Option
from models.core.workflow.spec import ModelSpec, find_spec

type Options = dict[str, object]

_WHOLE_NUMBERS, _LARGER = range(21), 15
_COVARIATES = ("by_row", "by_time", "by_place")
_SHORT = {"draws": 10, "tune": 10, "chains": 1, "seed": 1, "progress": False}


def _accepted(spec: ModelSpec, data: pd.DataFrame, options: Options) -> bool:
    try:
        spec.prepare(data, **options)
    except InputError:
        return False
    return True


def _with_covariates(data: pd.DataFrame) -> pd.DataFrame:
    """One of each kind, since some models want theirs constant over places or over times."""
    return data.assign(
        by_row=np.sin(np.arange(len(data))),
        by_time=np.sin(pd.factorize(data["time"])[0]) if "time" in data else 0.0,
        by_place=np.sin(pd.factorize(data["x"])[0]) if "x" in data else 0.0,
    )


def shapes(spec: ModelSpec) -> Iterator[tuple[str, pd.DataFrame]]:
    """The example with one level of every label that allows it, and at one time or without any."""
    example = spec.example()
    data = _with_covariates(example.data)
    yield "the example", data
    if any("zero_truncated" in (option.choices or ()) for option in spec.options.describe()):
        yield "no zeros", data.assign(count=data["count"] + 1)
    fewest = data
    for role in spec.roles:
        if role.kind in ("label", "tag") and role.name in data:
            one = fewest[fewest[role.name] == fewest[role.name].iloc[0]]
            fewest = one if _accepted(spec, one, example.options) else fewest
    if len(fewest) < len(data):
        yield "one group", fewest
    if "time" in data:
        first = fewest[fewest["time"] == fewest["time"].iloc[0]]
        for single in (first, first.drop(columns="time")):
            if _accepted(spec, single, example.options):
                yield "one time", single
                break


def _values(spec: ModelSpec, data: pd.DataFrame, base: Options, option: Option) -> list[object]:
    """Every choice; the least whole number and a larger one; a formula of one covariate."""

    def usable(values: Sequence[object]) -> list[object]:
        """The first that the model takes."""
        return list(
            islice((v for v in values if _accepted(spec, data, base | {option.name: v})), 1)
        )

    current = base.get(option.name, option.default)
    if option.choices or option.kind is bool:
        return [value for value in option.choices or (True, False) if value != current]
    if option.kind is int:
        return [*(usable(_WHOLE_NUMBERS) or [1]), _LARGER]
    if option.name.endswith("formula"):
        left = str(current or "").rpartition("~")[0]
        return usable([f"{left}~ {name}" for name in _COVARIATES])
    return []


def cases(spec: ModelSpec, data: pd.DataFrame, extra: Sequence[Options]) -> tuple[list, list]:
    """Options for each fit, and the settings that none could take."""
    base = spec.example().options
    waiting = [
        {option.name: value}
        for option in spec.options.describe()
        for value in _values(spec, data, base, option)
    ]
    waiting, made = [*extra, *waiting], []
    while True:
        chosen: Options = {}
        for setting in list(waiting):
            if not set(setting) & set(chosen) and _accepted(spec, data, base | chosen | setting):
                chosen |= setting
                waiting.remove(setting)
        if not chosen:
            return made, waiting
        made.append(chosen)


def _run(spec: ModelSpec, data: pd.DataFrame, options: Options) -> str:
    """Empty if all went well."""
    import matplotlib.pyplot as plt

    try:
        fit = spec.fit(data, **_SHORT, **spec.example().options | options)
        fit.conclusions(), fit.tables(), fit.fields(), fit.plot(), fit.predict(data.tail(3))
        if not np.isfinite(fit.idata["joint_log_likelihood"]["at_draws"]).all():
            return "the likelihood is not finite"
    except Exception as error:  # even a refusal is a fault here, after `prepare` has accepted
        traceback.print_exc(limit=-6)
        return f"{type(error).__name__}: {str(error)[:200]}"
    finally:
        plt.close("all")
    return ""


def options(name: str, extra: Sequence[Options] = ()) -> Mapping[str, object]:
    """`extra` has settings that cannot be guessed from an option's type."""
    spec, outcomes, refused = find_spec(name), {}, {}
    with warnings.catch_warnings(action="ignore"):
        for shape, data in shapes(spec):
            made, refused[shape] = cases(spec, data, extra)
            if shape == "no zeros":
                made = [{"family": "zero_truncated"}]
            # The contract tests fit the example as it stands.
            for chosen in [{}, *made] if shape.startswith("one") else made:
                outcomes[f"{shape}, {chosen}"] = _run(spec, data, chosen)
    crashes = {case: error for case, error in outcomes.items() if error}
    return {
        "fitted": [case for case in outcomes if case not in crashes],
        "refused": {shape: str(settings) for shape, settings in refused.items()},
        "crashes": crashes,
        "targets": {"no option crashes": not crashes},
    }
