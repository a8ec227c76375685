"""Measure the errors of one group of solves."""

from fddlm.study.experiments.errors import write_errors
from fddlm.study.jobs.start import start

job = start(globals())
write_errors(job.input.outcomes, job.params.in_detail, job.output[0])
