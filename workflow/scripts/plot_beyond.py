"""Draw the figures of the examples beyond the paper."""

from pathlib import Path

from fddlm.study.figures.beyond import draw_beyond
from fddlm.study.jobs.start import start

job = start(globals())
draw_beyond(job.input.errors, job.input.infsup, job.params.case, folder=Path(job.output[0]).parent)
