"""The methods, from a problem and its meshes to a solution."""
