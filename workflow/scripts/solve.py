from fddlm.study.jobs import start
from fddlm.study.runs import Run
from fddlm.study.solves import write_solves

job = start(globals())
runs = [Run(**fields) for fields in job.params.runs]
write_solves(runs, job.output.solutions, job.output.outcomes, job.params.must_succeed)
