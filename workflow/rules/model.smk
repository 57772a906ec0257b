# From observations to a validated model.

RESULTS |= {
    result("residuals.nc"): "detrend_values",
    result("variogram.nc"): "estimate_variogram",
    result("selection.csv"): "select_model",
    result("model.yaml"): "select_model",
    result("validation.json"): "score_model",
}


rule detrend_values:
    """Transform the values and take out their trend."""
    input:
        observations=OBSERVATIONS,
        checked=checked_first,
    output:
        residuals=result("residuals.nc"),
        trend=work("trend.json"),
        notes=notes("detrend_values"),
    log:
        log_of("detrend_values"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=by_input(10, 1),
    params:
        job=job(*DETREND_KEYS),
    script:
        "../../scripts/detrend_values.py"


rule estimate_variogram:
    """The sample space-time variogram of the residuals."""
    input:
        residuals=result("residuals.nc"),
        trend=work("trend.json"),
    output:
        variogram=result("variogram.nc"),
        notes=notes("estimate_variogram"),
    log:
        log_of("estimate_variogram"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(10, 1),
    params:
        job=job(*DETREND_KEYS, "seed", "variogram"),
    script:
        "../../scripts/estimate_variogram.py"


rule fit_model:
    """Fit one candidate."""
    input:
        observations=OBSERVATIONS,
        residuals=result("residuals.nc"),
        trend=work("trend.json"),
        variogram=result("variogram.nc"),
    output:
        candidate=work("fitted/{candidate}.json"),
        notes=notes("fit_model-{candidate}"),
    log:
        log_of("fit_model-{candidate}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(10, 1),
    params:
        job=job(*FIT_KEYS),
        candidate=lambda wildcards: CASES.candidate(wildcards.case, wildcards.candidate),
    script:
        "../../scripts/fit_model.py"


rule detrend_folds:
    """Fit each fold's own trend, once for all the candidates."""
    input:
        observations=OBSERVATIONS,
        trend=work("trend.json"),
    output:
        fold_trends=work("fold_trends.json"),
        notes=notes("detrend_folds"),
    log:
        log_of("detrend_folds"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 2),
    params:
        job=job(*FIT_KEYS, "validation"),
    script:
        "../../scripts/detrend_folds.py"


rule validate_model:
    """Score one candidate on data that it has not seen."""
    input:
        observations=OBSERVATIONS,
        trend=work("trend.json"),
        fold_trends=work("fold_trends.json"),
        candidate=work("fitted/{candidate}.json"),
    output:
        candidate=work("validated/{candidate}.json"),
        notes=notes("validate_model-{candidate}"),
    log:
        log_of("validate_model-{candidate}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 2),
    params:
        job=job(*METHOD_KEYS, "validation"),
    script:
        "../../scripts/validate_model.py"


rule select_model:
    """Rank the candidates and choose one."""
    input:
        candidates=validated_candidates,
    output:
        selection=result("selection.csv"),
        model=result("model.yaml"),
        candidate=work("selected.json"),
        notes=notes("select_model"),
    log:
        log_of("select_model"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=job("model.select_by", "model.pinned"),
    script:
        "../../scripts/select_model.py"


rule cross_validate:
    """Validate the chosen model in every way, beside the baselines."""
    input:
        observations=OBSERVATIONS,
        candidate=work("selected.json"),
    output:
        scores=work("scores.json"),
        notes=notes("cross_validate"),
    log:
        log_of("cross_validate"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 4),
    params:
        job=job(*METHOD_KEYS, "validation"),
    script:
        "../../scripts/cross_validate.py"


rule score_model:
    """Add the check of the plume's intervals, so that a new threshold validates nothing else."""
    input:
        observations=OBSERVATIONS,
        candidate=work("selected.json"),
        scores=work("scores.json"),
    output:
        validation=result("validation.json"),
        notes=notes("score_model"),
    log:
        log_of("score_model"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SIZING.by_latest(1000, MB_PER_INPUT_MB),
        runtime=SIZING.by_latest(30, 4),
    params:
        job=job(*METHOD_KEYS, "validation"),
        thresholds=lambda wildcards: getattr(CASES[wildcards.case].plume, "thresholds", None),
    script:
        "../../scripts/score_model.py"
