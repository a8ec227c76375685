"""Measures of a solution: errors, rates, references; and adaptive refinement."""
