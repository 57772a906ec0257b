# From the model to maps of whole periods: means, percentiles and counts above a limit.

RESULTS |= {
    notes("check_indicators"): "check_indicators",
    result("indicators.nc"): "map_indicators",
}


rule check_indicators:
    """Refuse periods or a population that cannot serve, before the long work."""
    input:
        needs("check_indicators"),
    output:
        notes=notes("check_indicators"),
    log:
        log_of("check_indicators"),
    priority: 10
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(1500, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("check_indicators"),
    script:
        "../../scripts/check_indicators.py"


rule map_indicators:
    """Simulate each whole period, map its indicators, and check them at hidden stations."""
    input:
        needs("map_indicators"),
    output:
        writes("map_indicators"),
        notes=notes("map_indicators"),
    log:
        log_of("map_indicators"),
    conda:
        ENVIRONMENT
    threads: SIZING.all_cores()
    resources:
        mem_mb=by_input(5000, MB_PER_INPUT_MB),
        runtime=by_input(120, 4),
    params:
        job=job("map_indicators"),
    script:
        "../../scripts/map_indicators.py"
