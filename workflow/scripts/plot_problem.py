from fddlm.study.figures.problems import draw_problem
from fddlm.study.jobs import start

job = start(globals())
stems = (files[0].removesuffix(".pdf") for files in (job.output.errors, job.output.solution))
draw_problem(job.input.errors, job.input.solution[0], *stems)
