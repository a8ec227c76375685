rule infsup:
    """The inf-sup constant of each element under refinement."""
    input:
        COMPILED,
    output:
        "results/infsup/{example}.json",
    log:
        "results/logs/infsup/{example}.log",
    benchmark:
        "results/benchmarks/infsup/{example}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(testing_infsup),
        runtime=minutes(testing_infsup),
    params:
        settings=lambda wildcards: infsup_settings(STUDY, wildcards.example),
        code=code("infsup"),
    script:
        "../scripts/infsup.py"
