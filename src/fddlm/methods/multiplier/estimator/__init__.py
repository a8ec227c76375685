"""The residual error estimator of the paper's elements, on plane quadrilaterals.

Start at `residual`, which has the formula. `piola_flux` gives the divergence of a flux and its
normal part on edges, and `mixed_terms` integrates the terms that involve both meshes.
"""
