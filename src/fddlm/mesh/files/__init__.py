"""Mesh files (docs/mesh-files.md)."""
