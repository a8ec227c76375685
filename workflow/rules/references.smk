rule reference:
    """The conforming and the mixed solution on a fitted mesh, and their error bound."""
    input:
        COMPILED,
    output:
        fields=f"{REFERENCE}.npz",
        summary=f"{REFERENCE}.json",
    log:
        "results/logs/references/{example}-case{case}.log",
    benchmark:
        "results/benchmarks/references/{example}-case{case}.tsv"
    conda:
        ENVIRONMENT
    threads: threads_for(referring)
    resources:
        mem_mb=memory(referring),
        runtime=minutes(referring),
    params:
        case=case_of,
        settings=STUDY["reference"],
        code=code("references"),
    script:
        "../scripts/reference.py"
