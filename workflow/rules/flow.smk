# From water levels to the flow, and to what it carries.

RESULTS |= {result("flow.csv"): "map_flow"}


rule ingest_heads:
    """Read the water levels."""
    input:
        needs("ingest_heads"),
    output:
        writes("ingest_heads"),
        notes=notes("ingest_heads"),
    log:
        log_of("ingest_heads"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(2000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(20, 1),
    params:
        job=job("ingest_heads"),
    script:
        "../../scripts/ingest_heads.py"


rule map_flow:
    """Map the water table, and find the mass that crosses each transect."""
    input:
        needs("map_flow"),
    output:
        writes("map_flow"),
        notes=notes("map_flow"),
    log:
        log_of("map_flow"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(2000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(20, 1),
    params:
        job=job("map_flow"),
    script:
        "../../scripts/map_flow.py"
