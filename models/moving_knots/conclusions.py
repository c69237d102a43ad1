"""What a fit says, in words."""

from models.core.frames.conclusions import frame_conclusions, motion
from models.core.reporting.wording import Wording


def conclusions(say: Wording) -> list[str]:
    return [
        motion(say, "knot_drift", "The features that the knots follow drift"),
        f"Their heights keep a share of {say.number('knot_persistence')} from frame to frame.",
        *frame_conclusions(say),
    ]
