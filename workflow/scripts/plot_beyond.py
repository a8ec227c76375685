from pathlib import Path

from fddlm.study.figures.beyond import draw_beyond
from fddlm.study.jobs import start

job = start(globals())
draw_beyond(job.input.errors, job.input.infsup, job.params.case, Path(job.output[0]).parent)
