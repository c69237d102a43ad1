"""Why an in-sample criterion may not hold for a fit. Each function gives reasons by criterion."""

CRITERIA = {"loo": "LOO", "waic": "WAIC", "dic": "DIC", "loss": "predictive loss"}


def learnt_from_response(what: str) -> dict[str, str]:
    """Such a fit has seen each value before predicting it, and wins even on pure noise."""
    return dict.fromkeys(CRITERIA, f"it learnt {what} from the values that would score it")


def given_sampled(what: str) -> dict[str, str]:
    """For terms that are conditional on a latent variable which a single value can move."""
    return dict.fromkeys(CRITERIA, f"its terms are given {what}, which follow each value")


def described(reasons: dict[str, str]) -> list[str]:
    """A sentence for each reason."""
    sentences = []
    for reason in dict.fromkeys(reasons.values()):
        *first, last = (title for name, title in CRITERIA.items() if reasons.get(name) == reason)
        subject = f"{', '.join(first)} and {last} do" if first else f"{last} does"
        sentences.append(f"{subject} not hold for this fit: {reason}.")
    return sentences
