"""What a fit says, in words."""

from models.core.reporting.wording import Wording, of_draws


def motion(say: Wording, name: str, subject: str) -> str:
    return f"{subject} at {say.by_axis(name)}."


def frame_conclusions(say: Wording) -> list[str]:
    """Those of the model of scales."""
    kept = say.samples("hidden_persistence").mean(axis=1)
    return [
        f"The broadest patterns keep a share of about {of_draws(kept)} from frame to frame.",
        f"The noise in {say.column('value')} has an sd of {say.number('observation_sd')}.",
    ]
