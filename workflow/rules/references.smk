# The reference solutions, which stand in for the exact solutions that most examples lack.


rule reference:
    """Solve one example and case at high order on a fitted mesh, with a bound on the error."""
    input:
        COMPILED,
    output:
        fields=f"{REFERENCE_STEM}.npz",
        summary=f"{REFERENCE_STEM}.json",
    log:
        "results/logs/references/{example}-case{case}.log",
    benchmark:
        "results/benchmarks/references/{example}-case{case}.tsv"
    conda:
        ENVIRONMENT
    threads: threads_for(reference_work)
    resources:
        mem_mb=memory_for(reference_work),
        runtime=minutes_for(reference_work),
    params:
        case=case_of_job,
        settings=STUDY["reference"],
        code=code_hash("fddlm.study.experiments.references"),
    script:
        "../scripts/reference.py"
