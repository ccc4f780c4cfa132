"""Matplotlib figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from bayes_pp.plots.forecast import effects, forecast
from bayes_pp.plots.maps import cluster_map, correlation_map
from bayes_pp.plots.network import (
    cluster_densities,
    correlation_distance,
    correlation_matrix,
    dendrogram,
    similar_stations,
)
from bayes_pp.plots.station import (
    baseline,
    component,
    daily_counts,
    daily_curves,
    day,
    scores,
    week,
)
from bayes_pp.plots.uncertainty import band, comparison, predictive_counts, predictive_gaps

__all__ = [
    "band",
    "baseline",
    "cluster_densities",
    "cluster_map",
    "comparison",
    "component",
    "correlation_distance",
    "correlation_map",
    "correlation_matrix",
    "daily_counts",
    "daily_curves",
    "day",
    "dendrogram",
    "effects",
    "forecast",
    "predictive_counts",
    "predictive_gaps",
    "scores",
    "similar_stations",
    "week",
]
