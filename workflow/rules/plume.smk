# From the model to plume statistics.

RESULTS |= {result("plume.csv"): "gather_plume", result("regions.csv"): "average_regions"}
RESULTS |= {result("outlook.json"): "assess_plume"}


rule measure_plume:
    """Simulate, measure and map the plume of one period."""
    input:
        needs("measure_plume"),
    output:
        writes("measure_plume"),
        notes=notes("measure_plume-{period}"),
    log:
        log_of("measure_plume-{period}"),
    conda:
        ENVIRONMENT
    threads: SIZING.simulation_threads()
    resources:
        mem_mb=SIZING.period_memory(3000, 700, 700e-6),
        runtime=SIZING.period_minutes(60),
    params:
        job=job("measure_plume"),
    script:
        "../../scripts/measure_plume.py"


rule gather_plume:
    """Join the periods' statistics, and set them against any known truth."""
    input:
        needs("gather_plume"),
    output:
        writes("gather_plume"),
        notes=notes("gather_plume"),
    log:
        log_of("gather_plume"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(1000, 0),
        runtime=by_input(10, 0),
    params:
        job=job("gather_plume"),
    script:
        "../../scripts/gather_plume.py"


rule assess_plume:
    """Say whether the plume grows, and what the stations do for its certainty."""
    input:
        needs("assess_plume"),
    output:
        writes("assess_plume"),
        notes=notes("assess_plume"),
    log:
        log_of("assess_plume"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(2000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(20, 1),
    params:
        job=job("assess_plume"),
    script:
        "../../scripts/assess_plume.py"


rule average_regions:
    """Block-krige the means over regions and periods."""
    input:
        needs("average_regions"),
    output:
        writes("average_regions"),
        notes=notes("average_regions"),
    log:
        log_of("average_regions"),
    conda:
        ENVIRONMENT
    threads: SIZING.all_cores()
    resources:
        mem_mb=by_input(5000, MB_PER_INPUT_MB),
        runtime=by_input(60, 1),
    params:
        job=job("average_regions"),
    script:
        "../../scripts/average_regions.py"
