# Adaptive refinement. Each job both solves and measures, since its steps are not known beforehand.


rule adaptive:
    """Refine one example and case adaptively and uniformly, with each element."""
    input:
        COMPILED,
        reference=lambda wildcards: reference_files(wildcards.example, wildcards.case),
    output:
        steps="results/adaptive/{example}/case{case}.json",
        drawn="results/adaptive/{example}/case{case}.npz",
    log:
        "results/logs/adaptive/{example}-case{case}.log",
    benchmark:
        "results/benchmarks/adaptive/{example}-case{case}.tsv"
    conda:
        ENVIRONMENT
    threads: threads_for(adaptive_work)
    resources:
        mem_mb=memory_for(adaptive_work),
        runtime=minutes_for(adaptive_work),
    params:
        case=case_of_job,
        elements=STUDY["adaptive"]["elements"],
        max_unknowns=STUDY["adaptive"]["max_unknowns"],
        code=code_hash("fddlm.study.experiments.adaptive"),
    script:
        "../scripts/adaptive.py"


rule adaptive_contrasts:
    """Refine the circle adaptively at each contrast, to test the error estimate."""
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
        mem_mb=memory_for(adaptive_work),
        runtime=minutes_for(adaptive_work),
    params:
        contrasts=STUDY["adaptive"]["contrasts"],
        max_unknowns=STUDY["adaptive"]["max_unknowns"] // 2,
        code=code_hash("fddlm.study.experiments.adaptive"),
    script:
        "../scripts/adaptive_contrasts.py"
