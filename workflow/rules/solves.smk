# Compiling, solving and measuring: the stages that all experiments go through.


rule compile_kernels:
    """Fill numba's cache, so that later jobs do not all compile the same loops at once."""
    output:
        "results/compiled.json",
    log:
        "results/logs/compiled.log",
    benchmark:
        "results/benchmarks/compiled.tsv"
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        # No hash of the source, since all jobs rerun with this one.
        versions=versions_hash(PINS),
    script:
        "../scripts/compile_kernels.py"


# Solve one batch of an experiment. Each experiment gets a copy of this rule, because it has its own
# list of output files, and such a list cannot depend on a wildcard.
for experiment in EXPERIMENTS:

    rule:
        name:
            "solve" if experiment == PAPER else f"solve_{experiment}"
        input:
            COMPILED,
            solve_inputs(experiment),
        output:
            solutions=solution_files(experiment),
            outcomes=f"results/solves/{experiment}/{{batch}}/outcomes.json",
        log:
            f"results/logs/solves/{experiment}/{{batch}}.log",
        benchmark:
            f"results/benchmarks/solves/{experiment}/{{batch}}.tsv"
        conda:
            ENVIRONMENT
        threads: threads_for(solve_work(experiment))
        resources:
            mem_mb=memory_for(solve_work(experiment)),
            runtime=minutes_for(solve_work(experiment)),
        params:
            runs=solve_runs(experiment),
            # An experiment without tables is a reference, which others cannot do without.
            must_succeed=EXPERIMENTS[experiment].table_prefix is None,
            code=code_hash("fddlm.study.experiments.solves"),
        script:
            "../scripts/solve.py"


rule errors:
    """Measure the errors of the solutions of one example."""
    input:
        errors_inputs,
        outcomes=lambda wildcards: outcome_files(wildcards.experiment, batches_of_group(wildcards)),
    output:
        "results/errors/{experiment}/{group}.json",
    log:
        "results/logs/errors/{experiment}/{group}.log",
    benchmark:
        "results/benchmarks/errors/{experiment}/{group}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(errors_work),
        runtime=minutes_for(errors_work),
    params:
        in_detail=lambda wildcards: wildcards.experiment == PAPER,
        code=code_hash("fddlm.study.experiments.errors"),
    script:
        "../scripts/errors.py"
