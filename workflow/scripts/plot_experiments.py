"""Draw the report's first figure, and those of the further experiments."""

from pathlib import Path

from fddlm.study.figures.experiments import draw_experiments
from fddlm.study.jobs.start import start

job = start(globals())
draw_experiments(job.params.names, job.input, folder=Path(job.output[0]).parent)
