"""A table with a row for each species in each sample, as one with a column for each species."""

import pandas as pd

from data_prep import notes
from data_prep.errors import InputError, refuse_rows
from data_prep.names import find_column, listed
from data_prep.numbers import parse_counts, parse_labels

_COUNTS = ("value", "catch", "abundance", "number", "n")


def widened(raw: pd.DataFrame, species: list[str]) -> pd.DataFrame:
    """Rows that agree in every other column are one sample. Other tables are left as they are."""
    if any(find_column(raw, name) for name in species):
        return raw
    named = (name for name in raw if set(species) <= set(parse_labels(raw[name].drop_duplicates())))
    if (column := next(named, None)) is None:
        return raw
    if (counted := find_column(raw, "count", _COUNTS)) is None:
        raise InputError(f"has its species in column '{column}', and so needs a column 'count'")
    labels, counts = parse_labels(raw[column]), parse_counts(raw[counted])
    others = [name for name in raw if name not in (column, counted)]
    if not others:
        raise InputError("needs a column that says which rows are from one sample")
    sample = raw.groupby(others, dropna=False, sort=False).ngroup()
    repeated = labels.isin(species) & pd.concat([sample, labels], axis=1).duplicated()
    refuse_rows(repeated, raw[column], "is twice in one sample; sum them, or add the samples' ids")
    if sample.is_unique:
        raise InputError(
            f"no two of its rows agree in all of {listed(others)}, so none are from one sample; "
            "remove the columns that differ between the species of a sample"
        )
    wide = raw.loc[~sample.duplicated(), others].reset_index(drop=True)
    lists_zeros = bool((counts == 0).any())
    for name in species:
        own = counts[labels == name].set_axis(sample[labels == name])
        wide[name] = own.reindex(wide.index, fill_value=float("nan") if lists_zeros else 0)
    wide.attrs = dict(raw.attrs)
    notes.add_note(wide, f"{len(wide)} samples, with the species of '{column}'", notes.RESHAPED)
    if not lists_zeros:
        caution = (
            f"Column '{counted}' has no zeros, so a species that a sample does not list counts as "
            "zero. A sample that caught nothing is lost unless it has a row."
        )
        notes.add_note(wide, caution, notes.CAUTION)
    return wide
