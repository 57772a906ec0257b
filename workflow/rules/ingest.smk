# From the user's files to observations, and an early look at what the case asks of them.

RESULTS |= {
    result("observations.nc"): "ingest_data",
    result("quality.csv"): "check_values",
    notes("check_request"): "check_request",
    result("trends.csv"): "find_trends",
}


rule retrieve_data:
    """Measurements from ARPA Lombardia's open data."""
    output:
        writes("retrieve_data"),
        notes=notes("retrieve_data"),
    log:
        log_of("retrieve_data"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=job("retrieve_data"),
    script:
        "../../scripts/retrieve_data.py"


rule ingest_data:
    """Read, clean and project the measurements."""
    input:
        data_files,
    output:
        writes("ingest_data"),
        notes=notes("ingest_data"),
    log:
        log_of("ingest_data"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.reading_memory(1000, 30),
        runtime=by_input(10, 1),
    params:
        job=job("ingest_data"),
    script:
        "../../scripts/ingest_data.py"


rule check_values:
    """Hold back gross faults, and flag doubtful values."""
    input:
        needs("check_values"),
    output:
        writes("check_values"),
        notes=notes("check_values"),
    log:
        log_of("check_values"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("check_values"),
    script:
        "../../scripts/check_values.py"


rule check_request:
    """Refuse a grid or targets that cannot be kriged, before the long work."""
    input:
        needs("check_request"),
    output:
        notes=notes("check_request"),
    log:
        log_of("check_request"),
    priority: 10
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(10, 1),
    params:
        job=job("check_request"),
    script:
        "../../scripts/check_request.py"


rule find_trends:
    """Test each station's values for a rise or a fall."""
    input:
        needs("find_trends"),
        checked=checked_first,
    output:
        writes("find_trends"),
        notes=notes("find_trends"),
    log:
        log_of("find_trends"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("find_trends"),
    script:
        "../../scripts/find_trends.py"
