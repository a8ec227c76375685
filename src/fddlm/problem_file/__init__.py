"""YAML and formulas, to a problem and its meshes."""
