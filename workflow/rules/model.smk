# From observations to a validated model.

RESULTS.append(
    lambda case: [
        f"{ROOT}/{name}"
        for name in (
            "residuals.nc",
            "variogram.nc",
            "selection.csv",
            "model.yaml",
            "validation.json",
        )
    ]
)


rule detrend_values:
    """Transform the values and take out their trend."""
    input:
        observations=ROOT + "/observations.nc",
        checked=ancient(WORK + "/notes/check_request.json"),
    output:
        residuals=ROOT + "/residuals.nc",
        trend=WORK + "/trend.json",
        notes=WORK + "/notes/detrend_values.json",
    log:
        ROOT + "/logs/detrend_values.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*DETREND_KEYS),
    script:
        "../../scripts/detrend_values.py"


rule estimate_variogram:
    """The sample space-time variogram of the residuals."""
    input:
        residuals=ROOT + "/residuals.nc",
    output:
        variogram=ROOT + "/variogram.nc",
        notes=WORK + "/notes/estimate_variogram.json",
    log:
        ROOT + "/logs/estimate_variogram.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*DETREND_KEYS, "seed", "variogram"),
    script:
        "../../scripts/estimate_variogram.py"


rule fit_model:
    """Fit one candidate."""
    input:
        residuals=ROOT + "/residuals.nc",
        trend=WORK + "/trend.json",
        variogram=ROOT + "/variogram.nc",
    output:
        entry=WORK + "/fitted/{candidate}.json",
        notes=WORK + "/notes/fit_model-{candidate}.json",
    log:
        ROOT + "/logs/fit_model-{candidate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*FIT_KEYS),
        candidate=candidate_of,
    script:
        "../../scripts/fit_model.py"


rule validate_model:
    """Score one candidate on data that it has not seen."""
    input:
        observations=ROOT + "/observations.nc",
        trend=WORK + "/trend.json",
        entry=WORK + "/fitted/{candidate}.json",
    output:
        entry=WORK + "/validated/{candidate}.json",
        notes=WORK + "/notes/validate_model-{candidate}.json",
    log:
        ROOT + "/logs/validate_model-{candidate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(30, 2),
    params:
        job=job(*METHOD_KEYS, "validation"),
    script:
        "../../scripts/validate_model.py"


rule select_model:
    """Rank the candidates and choose one."""
    input:
        entries=validated_candidates,
    output:
        selection=ROOT + "/selection.csv",
        model=ROOT + "/model.yaml",
        entry=WORK + "/selected.json",
        notes=WORK + "/notes/select_model.json",
    log:
        ROOT + "/logs/select_model.log",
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


rule score_model:
    """Validate the chosen model in every way, beside the baselines."""
    input:
        observations=ROOT + "/observations.nc",
        entry=WORK + "/selected.json",
    output:
        validation=ROOT + "/validation.json",
        notes=WORK + "/notes/score_model.json",
    log:
        ROOT + "/logs/score_model.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(30, 4),
    params:
        job=job(*METHOD_KEYS, "validation"),
    script:
        "../../scripts/score_model.py"
