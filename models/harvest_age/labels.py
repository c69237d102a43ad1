"""The ages that a label or a column's heading states."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows

_NUMBER = r"(\d+(?:\.\d+)?)"
_PADDING = re.compile(
    r"\(.*\)|\b(ages?|aged|class|harvest|count|years?|yrs?|y|yo|old)\b|^[xan]\b(?= *\d)"
)
_JUVENILE = re.compile(
    r"(fawn|calf|calve|kid|cub|kit|pup|lamb|piglet|chick|juv|juvenile)s?|yoy|young"
)
_NOT_AN_AGE = re.compile(
    r"\b(total|sum|all|hunter|effort|day|licen[cs]e|permit|tag|quota|harvest|success|unknown|unk"
    r"|unaged|unclassified|sample|mean|note|comment|unnamed|sex|unit|area|region)s?\b"
)
NAMED = " (column "  # in the label of a class whose heading states no age


class Span(NamedTuple):
    first: float
    last: float  # infinite for a class such as 4+


def _words(label: str) -> str:
    """In lower case, with letters set apart from digits, so that Age_4plus is 'age 4 plus'."""
    text = re.sub("[\u2010-\u2015]", "-", label.casefold()).replace("_", " ")
    return re.sub(r"(?<=[a-z])\.?(?=\d)|(?<=\d)(?=[a-z])", " ", text).strip()


def read_span(label: str) -> Span | None:
    """Of 3, age_3, 2-3, 4+, >3 or <1. R writes 2-3 as X2.3 and 4+ as X4."""
    if found := re.fullmatch(r"X(\d+)\.(\d*)", label.strip()):
        label = (
            label if found[2] == "5" else f"{found[1]}-{found[2]}" if found[2] else found[1] + "+"
        )
    text = _PADDING.sub("", _words(label)).strip()
    if re.fullmatch(f"-?{_NUMBER}", text):
        return Span(float(text), float(text))
    if found := re.fullmatch(rf"{_NUMBER} *(?:-|to| ) *{_NUMBER}", text):
        first, last = float(found[1]), float(found[2])
        return Span(first, last) if first <= last else None
    older = rf"{_NUMBER} *(?:\+|plus|(?:and|or|&) *(?:older|over|up))|(?:>=|\u2265) *{_NUMBER}"
    if found := re.fullmatch(older, text):
        return Span(float(found[1] or found[2]), np.inf)
    if found := re.fullmatch(rf"> *{_NUMBER}", text):
        return Span(float(found[1]) + 1, np.inf)
    return Span(0.0, 0.0) if re.fullmatch(r"< *1", text) else None


def read_spans(labels: list[str]) -> dict[str, Span]:
    """Of those labels that state an age. A word such as calf or adult is placed by the others."""
    spans = {label: span for label in labels if (span := read_span(label))}
    born = min((span.first % 1 for span in spans.values()), default=0.0)  # as in 1.5, 2.5, 3.5
    words = {
        label: _PADDING.sub("", _words(label)).strip() for label in labels if label not in spans
    }
    for label, word in words.items():
        if _JUVENILE.fullmatch(word):
            spans[label] = Span(born, born)
        elif word in ("yearling", "yearlings"):
            spans[label] = Span(born + 1, born + 1)
    for label, word in words.items():
        if word in ("adult", "adults", "older") and spans:
            oldest = max(span.last for span in spans.values())
            spans |= {label: Span(oldest + 1, np.inf)} if oldest < np.inf else {}
    return spans


def written(span: Span) -> str:
    if span.last == np.inf:
        return f"{span.first:g}+"
    return f"{span.first:g}" if span.first == span.last else f"{span.first:g}-{span.last:g}"


def age_columns(headings: list[str]) -> dict[str, str]:
    """The headings that are age classes, each with its label.

    A column of unknown meaning is left out only where the others account for every age.
    """
    spans = read_spans(headings)
    headings = [h for h in headings if h in spans or not _NOT_AN_AGE.search(_words(h))]
    if not spans:
        return {h: f"{k + 1}{NAMED}{h})" for k, h in enumerate(headings)}
    stated = sorted(spans.values())
    complete = (
        stated[0].first < 1
        and all(b.first - a.last < 1.5 for a, b in pairwise(stated))
        and any(span and span.last == np.inf for span in map(read_span, spans))
    )
    if not complete and (unknown := [heading for heading in headings if heading not in spans]):
        raise InputError(
            f"column '{unknown[0]}' states no age; head it with its ages, as in 0, 2-3 or 7+, "
            "or remove it if it is not an age class"
        )
    return {heading: written(spans[heading]) for heading in headings if heading in spans}


def age_classes(labels: pd.Series, oldest: int) -> list[Span]:
    """Youngest first. An age that no label holds is a class of its own, which was not recorded."""
    spans = read_spans(list(labels.unique()))
    refuse_rows(~labels.isin(list(spans)), labels, "is not an age, such as 3, 2-3 or 7+")
    youngest, classes = min(spans.values()), list[Span]()
    for span in sorted(set(spans.values())):
        own = labels.isin([label for label in spans if spans[label] == span])
        years = np.array([end for end in span if end < np.inf]) - youngest.first
        if np.any(np.abs(years - years.round()) > 1e-9):
            refuse_rows(own, labels, "is not whole years from the youngest")
        if years.max() >= oldest:
            refuse_rows(own, labels, f"is {oldest} years or more from the youngest")
        if classes and span.first <= classes[-1].last:
            reason = f"overlaps the class {written(classes[-1])}; pool every year's ages alike"
            refuse_rows(own, labels, reason)
        if not classes and span.last > span.first:
            refuse_rows(own, labels, "pools the juveniles with older animals; they need their own")
        skipped = range(1, round(span.first - classes[-1].last)) if classes else range(0)
        classes += [*(Span(classes[-1].last + k, classes[-1].last + k) for k in skipped), span]
    return classes
