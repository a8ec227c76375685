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
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        # No hash of the source, since all jobs rerun with this one.
        versions=versions_hash(PINS),
    script:
        "../scripts/compile_kernels.py"


# One rule for all experiments. It is repeated only because outputs cannot depend on a wildcard.
for experiment in EXPERIMENTS:

    rule:
        name:
            "solve" if experiment == PAPER else f"solve_{experiment}"
        input:
            COMPILED,
            solve_inputs(experiment),
        output:
            solutions=solutions(experiment),
            outcomes=f"results/solves/{experiment}/{{batch}}/outcomes.json",
        log:
            f"results/logs/solves/{experiment}/{{batch}}.log",
        benchmark:
            f"results/benchmarks/solves/{experiment}/{{batch}}.tsv"
        conda:
            ENVIRONMENT
        threads: threads_for(solving(experiment))
        resources:
            mem_mb=memory(solving(experiment)),
            runtime=minutes(solving(experiment)),
        params:
            runs=solve_runs(experiment),
            must_succeed=EXPERIMENTS[experiment].table is None,
            code=code("solves"),
        script:
            "../scripts/solve.py"


rule errors:
    """The errors of the solutions of one example."""
    input:
        measure_inputs,
        outcomes=lambda wildcards: outcomes(wildcards.experiment, batches_of(wildcards)),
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
        mem_mb=memory(measuring),
        runtime=minutes(measuring),
    params:
        in_detail=lambda wildcards: wildcards.experiment == PAPER,
        code=code("errors"),
    script:
        "../scripts/errors.py"
