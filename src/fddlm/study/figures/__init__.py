"""The figures of the study, each written as PDF and PNG.

Six files are stages of the workflow, one for each rule `plot_...`: `example.py`, `experiments.py`,
`meshes.py`, `beyond.py`, `adaptive.py` and `user_problems.py`. Start at the one whose figure you
want to change. They share the kinds of plot in `convergence.py`, `panels.py`, `infsup.py` and
`stability_map.py`, and the fonts, colours and axes in `style.py`.

A `stem` is the path of a figure without its suffix. Sizes are in inches, and were set by eye.
"""
