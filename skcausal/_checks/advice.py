"""What to tell the user of a model whose assumptions fail."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Advice:
    """The defaults suit a linear DAG with non-Gaussian noise."""

    dependence: str = (
        "For a non-linear effect, try SNIM. For a hidden cause, try SLIM with n_latents='auto', "
        "or a bi-directed edge in GaussianDMG."
    )
    directions: str = (
        "Settle directions with prior_knowledge, read the doubt in SLIM's "
        "edge_probabilities_, or use GaussianDMG, which infers none."
    )
    alike: str = "Gaussian"  # what two signals are when nothing tells them apart
    needs_unlike_signals: bool = True
    allows_heavy_tails: bool = False
