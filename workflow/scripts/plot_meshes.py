"""Draw the meshes of all examples, and the intersection of those of the last."""

from fddlm.study.figures.meshes import draw_intersection, draw_overlay
from fddlm.study.jobs.start import start

job = start(globals())
draw_overlay(job.params.examples, stem=job.output.overlay[0].removesuffix(".pdf"))
draw_intersection(job.params.examples[-1], stem=job.output.intersection[0].removesuffix(".pdf"))
