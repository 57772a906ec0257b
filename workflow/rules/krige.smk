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
        observations=OBSERVATIONS,
        model=result("model.yaml"),
    output:
        periods=work("periods.txt"),
        sizes=work("sizes.json"),
        notes=notes("plan_maps"),
    log:
        log_of("plan_maps"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job(*MAP_KEYS),
    script:
        "../../scripts/plan_maps.py"


rule krige_period:
    """Krige the maps of one period."""
    input:
        fingerprint=period_fingerprint,
    output:
        field=result("field/{period}.nc"),
        notes=notes("krige_period-{period}"),
    log:
        log_of("krige_period-{period}"),
    conda:
        ENVIRONMENT
    threads: SIZING.period_threads()
    resources:
        mem_mb=SIZING.period_memory(2000, 250),
        runtime=SIZING.period_minutes(10),
    params:
        job=job(*MAP_KEYS),
    script:
        "../../scripts/krige_period.py"


rule gather_maps:
    """Move maps of periods that are no part of the case any more out of the way."""
    input:
        fields=for_each_period(result("field/{period}.nc")),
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
        job=job(),
    script:
        "../../scripts/gather_maps.py"


rule krige_points:
    """Krige the listed targets."""
    input:
        observations=OBSERVATIONS,
        model=result("model.yaml"),
    output:
        points=result("points.csv"),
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
        job=job(*METHOD_KEYS, "data", "kriging.points", "kriging.covariates", "kriging.quantiles"),
    script:
        "../../scripts/krige_points.py"


rule fill_gaps:
    """Estimate every value that a station lacks."""
    input:
        observations=OBSERVATIONS,
        model=result("model.yaml"),
    output:
        filled=result("filled.nc"),
        table=result("filled.csv"),
        notes=notes("fill_gaps"),
    log:
        log_of("fill_gaps"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(2000, 2 * MB_PER_INPUT_MB),
        runtime=by_input(10, 4),
    params:
        job=job(*METHOD_KEYS, "kriging.covariates"),
    script:
        "../../scripts/fill_gaps.py"


rule save_dual_function:
    """Save the global dual function of the residuals."""
    input:
        observations=OBSERVATIONS,
        model=result("model.yaml"),
    output:
        function=result("dual_function.nc"),
        notes=notes("save_dual_function"),
    log:
        log_of("save_dual_function"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(5000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job(*METHOD_KEYS),
    script:
        "../../scripts/save_dual_function.py"
