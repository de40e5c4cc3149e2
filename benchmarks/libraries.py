"""The libraries that define our hand-written methods, set up to match them."""

from sklearn.cluster import AffinityPropagation
from statsmodels.tsa.seasonal import STL, DecomposeResult

from lp_pipeline.methods.slots import SLOTS, Floats, Ints


def library_exemplars(points: Floats, preference: float | None = None) -> Ints:
    """Each point's exemplar, by scikit-learn."""
    fit = AffinityPropagation(
        damping=0.9, preference=preference, convergence_iter=50, max_iter=1000, random_state=0
    ).fit(points)
    return fit.cluster_centers_indices_[fit.labels_]


def library_stl(load_kw: Floats, robust_passes: int = 2, jump: int = 16) -> DecomposeResult:
    """One customer's ``(days, 96)`` load, by statsmodels."""
    return STL(load_kw.ravel(), period=SLOTS, robust=True, trend_jump=jump, low_pass_jump=jump).fit(2, robust_passes)
