"""Formulas as R users type them, rewritten in formulaic's notation."""

import re
from collections.abc import Iterator

from data_prep.errors import InputError

_TOKEN = re.compile(
    r"""`[^`]*` | '[^']*' | "[^"]*"   # quoted text is never rewritten
    | \d[\w.]*                        # a number
    | [^\W\d][\w.]*(?:\s*\()?         # a name, or a call with its opening bracket
    | .""",
    re.VERBOSE | re.DOTALL,
)
_CALLS = {"factor": "C", "as.factor": "C"}
_CONSTANTS = {"TRUE": "True", "FALSE": "False"}
_ONE_OF_TWO_CONDITIONS = re.compile(r"[<>=][^()]*\)\s*\^\s*\([^()]*[<>=]")


def translated(terms: str) -> str:
    """With `factor(g)` as `C(g)`, dotted names backquoted, and `^` inside a call as a power.

    Outside a call, `(a + b)^2` means interactions in both notations.
    """
    written: list[str] = []
    open_calls: list[bool] = []  # for each open bracket, whether it is a call's
    for token in _TOKEN.findall(terms):
        if token in ("(", "{"):
            open_calls.append(token == "{")
        elif token in (")", "}"):
            open_calls = open_calls[:-1]
        elif token == "^" and any(open_calls) and not _ONE_OF_TWO_CONDITIONS.search(terms):
            token = "**"
        elif token.endswith("("):
            open_calls.append(True)
            name = token[:-1].strip()
            token = f"{_CALLS[name]}(" if name in _CALLS else token
        elif "." in token and (token[0].isalpha() or token[0] == "_"):
            token = f"`{token}`"
        elif any(open_calls):
            token = _CONSTANTS.get(token, token)
        written.append(token)
    return "".join(written)


def factor_columns(formula: str) -> set[str]:
    """The columns that a formula declares to be factors, by C(g) or (1|g)."""
    return set(re.findall(r"(?:\bC\(|\|)\s*`?([^`,)]+?)`?\s*[,)]", translated(formula)))


def split_offsets(terms: str) -> tuple[str, list[str]]:
    """The terms without their `offset(...)`, and what each of those holds."""
    kept, offsets = [], []
    for term in _summands(terms):
        tokens = _TOKEN.findall(term)
        if not any(re.fullmatch(r"offset\s*\(", token) for token in tokens):
            kept.append(term)
        elif found := re.fullmatch(r"\s*offset\s*\((.+)\)\s*", term):
            offsets.append(found[1].strip())
        else:
            raise InputError(
                f"formula term '{term.strip()}': offset() stands alone between + signs"
            )
    return ("+".join(kept).strip() or "1") if offsets else terms, offsets


def _summands(terms: str) -> Iterator[str]:
    depth, term = 0, ""
    for token in _TOKEN.findall(terms):
        depth += token.endswith("(") - (token == ")")
        if token == "+" and depth == 0:
            yield term
            term = ""
        else:
            term += token
    yield term
