"""The classes of `labels`: thresholds or clusters, and their refinement."""
