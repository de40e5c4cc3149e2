"""Plain affinity propagation on every point, against which the use of representatives is measured."""

from sklearn.cluster import AffinityPropagation

from lp_pipeline.methods.slots import Floats, Ints


def library_exemplars(points: Floats, preference: float | None = None) -> Ints:
    """Each point's exemplar, by scikit-learn."""
    fit = AffinityPropagation(
        damping=0.9, preference=preference, convergence_iter=50, max_iter=1000, random_state=0
    ).fit(points)
    return fit.cluster_centers_indices_[fit.labels_]
