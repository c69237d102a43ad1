from models.core.frames.posterior import FramePosterior as Posterior

__all__ = ["Posterior"]
