"""Draw the figures of a user's problem."""

from fddlm.study.figures.user_problems import draw_user_problem
from fddlm.study.jobs.start import start

job = start(globals())
draw_user_problem(
    error_paths=job.input.errors,
    solution_path=job.input.solution[0],
    errors_stem=job.output.errors[0].removesuffix(".pdf"),
    solution_stem=job.output.solution[0].removesuffix(".pdf"),
)
