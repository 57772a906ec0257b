# From the model to maps and point predictions.

RESULTS |= {
    notes("gather_maps"): "gather_maps",
    result("points.csv"): "krige_points",
    result("filled.nc"): "fill_gaps",
    result("dual_function.nc"): "save_dual_function",
}


checkpoint plan_maps:
    """Lay out the grid and the periods, and find those that have changed."""
    input:
        needs("plan_maps"),
    output:
        writes("plan_maps"),
        notes=notes("plan_maps"),
    log:
        log_of("plan_maps"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("plan_maps"),
    script:
        "../../scripts/plan_maps.py"


rule krige_period:
    """Krige the maps of one period."""
    input:
        needs("krige_period"),
    output:
        writes("krige_period"),
        notes=notes("krige_period-{period}"),
    log:
        log_of("krige_period-{period}"),
    conda:
        ENVIRONMENT
    threads: SIZING.period_threads()
    resources:
        mem_mb=SIZING.period_memory(2000, 400, 500e-6),
        runtime=SIZING.period_minutes(10),
    params:
        job=job("krige_period"),
    script:
        "../../scripts/krige_period.py"


rule gather_maps:
    """Move maps of periods that are no part of the case any more out of the way."""
    input:
        needs("gather_maps"),
    output:
        notes=notes("gather_maps"),
    log:
        log_of("gather_maps"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=job("gather_maps"),
    script:
        "../../scripts/gather_maps.py"


rule krige_points:
    """Krige the listed targets."""
    input:
        needs("krige_points"),
    output:
        writes("krige_points"),
        notes=notes("krige_points"),
    log:
        log_of("krige_points"),
    conda:
        ENVIRONMENT
    threads: SIZING.all_cores()
    resources:
        mem_mb=by_input(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("krige_points"),
    script:
        "../../scripts/krige_points.py"


rule fill_gaps:
    """Estimate every value that a station lacks."""
    input:
        needs("fill_gaps"),
    output:
        writes("fill_gaps"),
        notes=notes("fill_gaps"),
    log:
        log_of("fill_gaps"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.filling_memory(2000),
        runtime=by_input(10, 4),
    params:
        job=job("fill_gaps"),
    script:
        "../../scripts/fill_gaps.py"


rule save_dual_function:
    """Save the global dual function of the residuals."""
    input:
        needs("save_dual_function"),
    output:
        writes("save_dual_function"),
        notes=notes("save_dual_function"),
    log:
        log_of("save_dual_function"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(5000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("save_dual_function"),
    script:
        "../../scripts/save_dual_function.py"
