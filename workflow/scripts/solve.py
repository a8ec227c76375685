"""Solve one batch of an experiment."""

from fddlm.study.experiments.runs import Run
from fddlm.study.experiments.solves import write_solves
from fddlm.study.jobs.start import start

job = start(globals())
runs = [Run(**fields) for fields in job.params.runs]
write_solves(runs, job.output.solutions, job.output.outcomes, job.params.must_succeed)
