"""The paper's method: a distributed Lagrange multiplier ties the two meshes."""
