# The numerical inf-sup test.


rule infsup:
    """Compute the inf-sup constant of each element under uniform refinement."""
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
        mem_mb=memory_for(infsup_work),
        runtime=minutes_for(infsup_work),
    params:
        settings=lambda wildcards: infsup_settings(STUDY, wildcards.example),
        code=code_hash("fddlm.study.experiments.infsup"),
    script:
        "../scripts/infsup.py"
