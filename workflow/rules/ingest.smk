# From the user's files to observations, and an early look at what the case asks of them.

RESULTS.append(lambda case: [ROOT + "/observations.nc", WORK + "/notes/check_request.json"])


rule retrieve_data:
    """Measurements from ARPA Lombardia's open data."""
    output:
        measurements=ROOT + "/retrieved/measurements.csv",
        stations=ROOT + "/retrieved/stations.csv",
        notes=WORK + "/notes/retrieve_data.json",
    log:
        ROOT + "/logs/retrieve_data.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=job("data"),
    script:
        "../../scripts/retrieve_data.py"


rule ingest_data:
    """Read, clean and project the measurements."""
    input:
        data_files,
    output:
        observations=ROOT + "/observations.nc",
        account=ROOT + "/account.json",
        notes=WORK + "/notes/ingest_data.json",
    log:
        ROOT + "/logs/ingest_data.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 30),
        runtime=minutes(10, 1),
    params:
        job=job("data"),
        covariates=lambda wildcards: case_of(wildcards).covariates,
    script:
        "../../scripts/ingest_data.py"


rule check_request:
    """Refuse a grid or targets that cannot be kriged, before the long work."""
    input:
        observations=ROOT + "/observations.nc",
    output:
        notes=WORK + "/notes/check_request.json",
    log:
        ROOT + "/logs/check_request.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*MAP_KEYS, "data", "kriging.points"),
    script:
        "../../scripts/check_request.py"
