"""Refine the circle adaptively at each contrast."""

from fddlm.study.experiments.adaptive import write_contrasts
from fddlm.study.jobs.start import start

job = start(globals())
write_contrasts(job.wildcards.element, job.params.contrasts, job.params.max_unknowns, job.output[0])
