rule adaptive:
    """One example and case, refined adaptively and uniformly with each element."""
    input:
        COMPILED,
        reference=lambda wildcards: fitted_reference(wildcards.example, wildcards.case),
    output:
        steps="results/adaptive/{example}/case{case}.json",
        shown="results/adaptive/{example}/case{case}.npz",
    log:
        "results/logs/adaptive/{example}-case{case}.log",
    benchmark:
        "results/benchmarks/adaptive/{example}-case{case}.tsv"
    conda:
        ENVIRONMENT
    threads: threads_for(adapting)
    resources:
        mem_mb=memory(adapting),
        runtime=minutes(adapting),
    params:
        case=case_of,
        elements=STUDY["adaptive"]["elements"],
        budget=STUDY["adaptive"]["max_unknowns"],
        code=code("adaptive"),
    script:
        "../scripts/adaptive.py"


rule adaptive_contrasts:
    """Adaptive runs on the circle at each contrast, for the effectivity."""
    input:
        COMPILED,
    output:
        "results/adaptive/contrasts/{element}.json",
    log:
        "results/logs/adaptive/contrasts-{element}.log",
    benchmark:
        "results/benchmarks/adaptive/contrasts-{element}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(adapting),
        runtime=minutes(adapting),
    params:
        contrasts=STUDY["adaptive"]["contrasts"],
        budget=STUDY["adaptive"]["max_unknowns"] // 2,
        code=code("adaptive"),
    script:
        "../scripts/adaptive_contrasts.py"
