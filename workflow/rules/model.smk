# From observations to a validated model.

RESULTS |= {
    result("residuals.nc"): "detrend_values",
    result("variogram.nc"): "estimate_variogram",
    result("selection.csv"): "select_model",
    result("model.yaml"): "select_model",
    result("held_out.csv"): "cross_validate",
    result("validation.json"): "score_model",
}


rule detrend_values:
    """Transform the values and take out their trend."""
    input:
        needs("detrend_values"),
        checked=checked_first,
    output:
        writes("detrend_values"),
        notes=notes("detrend_values"),
    log:
        log_of("detrend_values"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job("detrend_values"),
    script:
        "../../scripts/detrend_values.py"


rule estimate_variogram:
    """The sample space-time variogram of the residuals."""
    input:
        needs("estimate_variogram"),
    output:
        writes("estimate_variogram"),
        notes=notes("estimate_variogram"),
    log:
        log_of("estimate_variogram"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(10, 1),
    params:
        job=job("estimate_variogram"),
    script:
        "../../scripts/estimate_variogram.py"


rule fit_model:
    """Fit one candidate."""
    input:
        needs("fit_model"),
    output:
        writes("fit_model"),
        notes=notes("fit_model-{candidate}"),
    log:
        log_of("fit_model-{candidate}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(10, 1),
    params:
        job=job("fit_model"),
    script:
        "../../scripts/fit_model.py"


rule detrend_folds:
    """Fit each fold's own trend, once for all the candidates."""
    input:
        needs("detrend_folds"),
    output:
        writes("detrend_folds"),
        notes=notes("detrend_folds"),
    log:
        log_of("detrend_folds"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 2),
    params:
        job=job("detrend_folds"),
    script:
        "../../scripts/detrend_folds.py"


rule validate_model:
    """Score one candidate on data that it has not seen."""
    input:
        needs("validate_model"),
    output:
        writes("validate_model"),
        notes=notes("validate_model-{candidate}"),
    log:
        log_of("validate_model-{candidate}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 2),
    params:
        job=job("validate_model"),
    script:
        "../../scripts/validate_model.py"


rule select_model:
    """Rank the candidates, choose one, and add any secondary data that help it."""
    input:
        needs("select_model"),
    output:
        writes("select_model"),
        notes=notes("select_model"),
    log:
        log_of("select_model"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(2000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 1),
    params:
        job=job("select_model"),
    script:
        "../../scripts/select_model.py"


rule cross_validate:
    """Validate the chosen model in every way, beside the baselines."""
    input:
        needs("cross_validate"),
    output:
        writes("cross_validate"),
        notes=notes("cross_validate"),
    log:
        log_of("cross_validate"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 4),
    params:
        job=job("cross_validate"),
    script:
        "../../scripts/cross_validate.py"


rule score_model:
    """Add the check of the plume's intervals, so that a new threshold validates nothing else."""
    input:
        needs("score_model"),
    output:
        writes("score_model"),
        notes=notes("score_model"),
    log:
        log_of("score_model"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 4),
    params:
        job=job("score_model"),
    script:
        "../../scripts/score_model.py"
