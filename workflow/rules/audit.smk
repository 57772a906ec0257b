# From the maps to their audit.

AUDITED = {result("plume.csv"): "gather_plume", result("indicators.nc"): "map_indicators"}
RESULTS |= {result("audit.json"): "audit_maps"}


rule audit_maps:
    """Check the maps for seams, and against the stations and the plume's statistics."""
    input:
        needs("audit_maps"),
        lambda wildcards: results_of(wildcards.case, AUDITED),
    output:
        writes("audit_maps"),
        notes=notes("audit_maps"),
    log:
        log_of("audit_maps"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(2000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(20, 1),
    params:
        job=job("audit_maps"),
    script:
        "../../scripts/audit_maps.py"
