"""What a table's `attrs` say of its file. Pandas copies them at each step, so they stay small."""

import pandas as pd

SOURCE = "source"
NOTE = "note"  # how the file was read; the command line prints it
RESHAPED = "reshaped"  # how a wide table was made long; the dry run prints it
CAUTION = "caution"  # what may be wrong in that; it becomes a warning of the fit
CRS = "crs"  # of the coordinates, as well-known text
UNITS = "units"  # by column
DATES = "dates"  # the order or format given for dates, which headings follow too
NOT_MISSING = "not_missing"  # numbers that look like gap codes, and are values
MELTED = "melted"  # the column that took the cells of a table with a column for each site
DIMENSIONS = "dimensions"  # columns that were an array's dimensions
REPEATED = "repeated"  # by variable: the dimensions that it lacks, and was repeated along


def add_note(table: pd.DataFrame, text: str, key: str = NOTE) -> pd.DataFrame:
    if text:
        table.attrs[key] = "; ".join(filter(None, [table.attrs.get(key), text]))
    return table
