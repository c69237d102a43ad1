"""What a fit says, in words."""

from models.core.frames.conclusions import frame_conclusions, motion
from models.core.reporting.wording import Wording


def conclusions(say: Wording) -> list[str]:
    if not say.has("velocity"):
        return frame_conclusions(say)
    return [
        motion(say, "velocity", "On average, the frames move"),
        f"One step's flow departs from the tracked one with an sd of {say.quantity('flow_sd')}.",
    ]
