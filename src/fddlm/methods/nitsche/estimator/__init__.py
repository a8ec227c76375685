"""The residual error estimator of the Nitsche elements.

Start at `residual`, which has the formula and the cell terms. `facet_residuals` has the terms on
facets. `tip_errors` and `curve_errors` add two errors that no residual shows in full: that at the
tip of a crack, and that of replacing a curve by facets.
"""
