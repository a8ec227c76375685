from pathlib import Path

from fddlm.study.figures.experiments import draw_experiments
from fddlm.study.jobs import start

job = start(globals())
draw_experiments(job.params.names, job.input, Path(job.output[0]).parent)
