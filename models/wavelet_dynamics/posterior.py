from models.core.contract.draws import Draws
from models.core.contract.posterior import Finding
from models.core.frames.posterior import FramePosterior
from models.wavelet_dynamics.moving.posterior import MovingPosterior
from models.wavelet_dynamics.problem import WaveletProblem

__all__ = ["Posterior"]


class _ScalesPosterior(FramePosterior):
    problem: WaveletProblem

    def findings(self, fit: Draws) -> list[Finding]:
        findings = super().findings(fit)
        if self.problem.options.form != "shared" and self.problem.is_too_smooth:
            message = (
                "The wavelets print their own grid on these frames: they make some pixels' "
                f"forecasts {self.problem.unevenness:.1f} times as uncertain as others'."
            )
            findings.append(Finding("warning", message, "--form moving treats all pixels alike."))
        return findings


def Posterior(problem: WaveletProblem) -> FramePosterior:
    """That of the form which was fitted."""
    return MovingPosterior(problem, problem.moving) if problem.moving else _ScalesPosterior(problem)
