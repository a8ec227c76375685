# The memory, time and threads that jobs ask for, and the limit on memory in a local run.
#
# Each function `..._work` describes the job of one rule: it takes the wildcards and returns a list
# of workloads. `memory_for`, `minutes_for` and `threads_for` turn such a function into the callable
# that Snakemake expects. The estimates themselves are in fddlm.study.jobs.resources.

from fddlm.base.limits import available_bytes
from fddlm.study.experiments.runs import Run
from fddlm.study.jobs import resources as estimates

# The megabytes that each job asked for, by its name. They are noted here because Snakemake silently
# cuts a request down to the limit.
MEMORY_REQUESTS = {}


def memory_for(work):
    def request(wildcards, attempt, rulename):
        megabytes = estimates.megabytes(work(wildcards), attempt)
        MEMORY_REQUESTS[job_name(rulename, wildcards)] = megabytes
        return megabytes

    return request


def minutes_for(work):
    return lambda wildcards, attempt: estimates.minutes(work(wildcards), attempt)


def threads_for(work):
    return lambda wildcards: estimates.threads(work(wildcards))


def light_work(wildcards):
    """Describe a job that needs no more than any Python process does."""
    return []


def solve_work(experiment):
    """Return the function that describes a job of this experiment."""

    def work(wildcards):
        problem = user_problem_of(experiment)
        runs = runs_of(experiment, wildcards.batch)
        return [estimates.solve_workload(Run(**run), problem) for run in runs]

    return work


def errors_work(wildcards):
    problem = user_problem_of(wildcards.experiment)
    runs = runs_of_group(wildcards)
    workloads = [estimates.measure_workload(Run(**run), problem) for run in runs]
    if problem is None:
        example = runs[0]["example"]
        workloads.append(estimates.reference_reading_workload(example, STUDY["reference"]))
    return workloads


def reference_work(wildcards):
    return [estimates.reference_workload(wildcards.example, STUDY["reference"])]


def infsup_work(wildcards):
    settings = infsup_settings(STUDY, wildcards.example)
    return [estimates.infsup_workload(wildcards.example, settings)]


def adaptive_work(wildcards):
    return [estimates.adaptive_workload(STUDY["adaptive"]["max_unknowns"])]


def plot_example_work(wildcards):
    return [estimates.reference_reading_workload(wildcards.example, STUDY["reference"])]


def plot_problem_work(wildcards):
    return [estimates.drawing_workload(PROBLEMS[wildcards.problem])]


def job_name(rule, wildcards):
    """Name a job as in "solve batch=circle-case2-ratio1"."""
    return " ".join([rule, *(f"{key}={value}" for key, value in sorted(wildcards.items()))])


def limit_local_memory():
    """Keep a local run within the free memory, or refuse it if a single job cannot fit.

    Snakemake has no public way to set a limit from the Snakefile, so a later version may lack what
    is used here. The study then runs without a limit, and says so.
    """
    try:
        set_memory_limit()
    except AttributeError as error:
        logger.warning(
            f"This version of Snakemake does not let the workflow limit its memory ({error}): "
            "give the limit with --resources mem_mb=N"
        )


def set_memory_limit():
    # This runs from `onstart`, since only then is it known whether the jobs run on this machine.
    if not workflow.local_exec:
        return
    given_limit = workflow.scheduler.global_resources.get("mem_mb")
    limit = given_limit or int(available_bytes() / 1e6)
    try:
        estimates.require_fit(requests_of_pending_jobs(), limit)
    except InputError as error:
        raise WorkflowError(str(error)) from None
    if not given_limit:  # Snakemake adds up the jobs' memory only if it has a limit
        workflow.register_resource("mem_mb", limit)
        workflow.scheduler.global_resources["mem_mb"] = limit
        logger.info(f"Provided resources: mem_mb={limit}, the memory that is free")


def requests_of_pending_jobs():
    """Return the megabytes that each job of this run asks for, by its name."""
    # Reading a job's resources calls `memory_for`'s function, which fills in MEMORY_REQUESTS.
    jobs = [job for job in workflow.dag.needrun_jobs() if job.resources]
    names = [job_name(job.rule.name, job.wildcards) for job in jobs]
    return {name: MEMORY_REQUESTS[name] for name in names if name in MEMORY_REQUESTS}
