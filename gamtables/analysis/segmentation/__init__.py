"""Which covariates deserve a table of their own, and which of their levels belong together."""

from gamtables.analysis.segmentation.clustering import Clustering, cluster
from gamtables.analysis.segmentation.options import ClusterOptions, SegmentOptions
from gamtables.analysis.segmentation.result import Segmentation
from gamtables.analysis.segmentation.search import segment

__all__ = ["ClusterOptions", "Clustering", "SegmentOptions", "Segmentation", "cluster", "segment"]
