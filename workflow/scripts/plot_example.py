from pathlib import Path

from fddlm.study.figures.example import draw_example
from fddlm.study.jobs import start

job = start(globals())
draw_example(
    job.wildcards.example,
    job.input.errors,
    job.params.case,
    job.input.reference[0],
    Path(job.output[0]).parent,
)
