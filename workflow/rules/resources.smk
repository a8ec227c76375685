from fddlm.base.memory import available_bytes

# By job, the megabytes that it asked for. Snakemake would cut a request down to the limit unasked.
REQUESTS = {}


def job_name(rule, wildcards):
    return " ".join([rule, *(f"{key}={value}" for key, value in sorted(wildcards.items()))])


def memory(work):
    def request(wildcards, attempt, rulename):
        size = REQUESTS[job_name(rulename, wildcards)] = needs.megabytes(work(wildcards), attempt)
        return size

    return request


def minutes(work):
    return lambda wildcards, attempt: needs.minutes(work(wildcards), attempt)


def threads_for(work):
    return lambda wildcards: needs.threads(work(wildcards))


def limit_local_memory():
    """Snakemake has no public way to set a limit from the Snakefile, so a later version may
    lack what is used here. The study then runs without one."""
    try:
        set_memory_limit()
    except AttributeError as error:
        logger.warning(
            f"This version of Snakemake does not let the workflow limit its memory ({error}): "
            "give the limit with --resources mem_mb=N"
        )


def set_memory_limit():
    """Only at the start is it known whether jobs run here: -j is a local option too."""
    if not workflow.local_exec:
        return
    given = workflow.scheduler.global_resources.get("mem_mb")
    limit = given or int(available_bytes() / 1e6)
    # Reading a job's resources makes it state its request.
    jobs = [job for job in workflow.dag.needrun_jobs() if job.resources]
    names = {job_name(job.rule.name, job.wildcards) for job in jobs}
    try:
        needs.require_fit({name: REQUESTS[name] for name in names & REQUESTS.keys()}, limit)
    except InputError as error:
        raise WorkflowError(str(error)) from None
    if not given:  # Snakemake adds up the jobs' memory only against a limit
        workflow.register_resource("mem_mb", limit)
        workflow.scheduler.global_resources["mem_mb"] = limit
        logger.info(f"Provided resources: mem_mb={limit}, the memory that is free")


def little(wildcards):
    return []


def solving(experiment):
    def work(wildcards):
        runs = runs_of(experiment, wildcards.batch)
        return [needs.to_solve(Run(**run), own_problem(experiment)) for run in runs]

    return work


def measuring(wildcards):
    runs, listed = measured_runs(wildcards), own_problem(wildcards.experiment)
    references = [Need(reference_size(run["example"]), 0.1) for run in runs[:1] if not listed]
    return [needs.to_measure(Run(**run), listed) for run in runs] + references


def reference_size(example):
    return 0 if example in BEYOND else needs.reference_nodes(example, STUDY["reference"])


def referring(wildcards):
    return [Need(reference_size(wildcards.example), 1.25)]


def drawing_example(wildcards):
    return [Need(reference_size(wildcards.example), 0.1)]


def drawing_problem(wildcards):
    listed = PROBLEMS[wildcards.problem]
    return [Need(listed.nodes(listed.shown_cells), 1)]


def testing_infsup(wildcards):
    return [needs.to_test_infsup(wildcards.example, infsup_settings(STUDY, wildcards.example))]


def adapting(wildcards):
    return [Need(STUDY["adaptive"]["max_unknowns"], 4)]
