from models.core.counts.plots import figures

__all__ = ["figures"]
