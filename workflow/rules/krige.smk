# From the model to maps and point predictions.

RESULTS.append(
    lambda case: [WORK + "/notes/gather_maps.json"] * bool(case.kriging.grid)
    + [ROOT + "/points.csv"] * bool(case.kriging.points)
    + [ROOT + "/dual_function.nc"] * (case.kriging.window == "global")
)

# The plan rewrites this file only when the period's maps would change. It is all that a period's
# jobs declare as input, so that new data leave the other periods untouched.
FINGERPRINT = WORK + "/periods/{period}.txt"


checkpoint plan_maps:
    """Lay out the grid and the periods, and find those that have changed."""
    input:
        observations=ROOT + "/observations.nc",
        model=ROOT + "/model.yaml",
    output:
        periods=WORK + "/periods.txt",
        notes=WORK + "/notes/plan_maps.json",
    log:
        ROOT + "/logs/plan_maps.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*MAP_KEYS),
    script:
        "../../scripts/plan_maps.py"


rule krige_period:
    """Krige the maps of one period."""
    input:
        fingerprint=FINGERPRINT,
    output:
        field=ROOT + "/field/{period}.nc",
        notes=WORK + "/notes/krige_period-{period}.json",
    log:
        ROOT + "/logs/krige_period-{period}.log",
    conda:
        ENVIRONMENT
    threads: all_cores
    resources:
        mem_mb=memory(3000, 0),
        runtime=minutes(60, 0),
    params:
        job=job(*MAP_KEYS),
    script:
        "../../scripts/krige_period.py"


rule gather_maps:
    """Move maps of periods that are no part of the case any more out of the way."""
    input:
        fields=for_each_period(ROOT + "/field/{period}.nc"),
    output:
        notes=WORK + "/notes/gather_maps.json",
    log:
        ROOT + "/logs/gather_maps.log",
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
        observations=ROOT + "/observations.nc",
        model=ROOT + "/model.yaml",
    output:
        points=ROOT + "/points.csv",
        notes=WORK + "/notes/krige_points.json",
    log:
        ROOT + "/logs/krige_points.log",
    conda:
        ENVIRONMENT
    threads: all_cores
    resources:
        mem_mb=memory(1000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*METHOD_KEYS, "data", "kriging.points", "kriging.covariates"),
    script:
        "../../scripts/krige_points.py"


rule save_dual_function:
    """Save the global dual function of the residuals."""
    input:
        observations=ROOT + "/observations.nc",
        model=ROOT + "/model.yaml",
    output:
        function=ROOT + "/dual_function.nc",
        notes=WORK + "/notes/save_dual_function.json",
    log:
        ROOT + "/logs/save_dual_function.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(5000, 100),
        runtime=minutes(10, 1),
    params:
        job=job(*METHOD_KEYS),
    script:
        "../../scripts/save_dual_function.py"
