# From the model to plume statistics.

from krigeflow.config.plume import PlumeSection

RESULTS.append(
    lambda case: [ROOT + "/plume.csv"] * bool(case.plume)
    + [ROOT + "/regions.csv"] * bool(case.plume and (case.plume.regions or case.plume.periods))
)

# Regions, periods and a truth have no bearing on the simulations.
SIMULATION_KEYS = [
    f"plume.{key}" for key in PlumeSection.model_fields if key not in ("regions", "periods", "truth")
]


rule measure_plume:
    """Simulate, measure and map the plume of one period."""
    input:
        fingerprint=FINGERPRINT,
    output:
        maps=ROOT + "/plume/{period}.nc",
        outlines=ROOT + "/plume/{period}.geojson",
        table=WORK + "/plume_statistics/{period}.nc",
        above=WORK + "/time_above/{period}.nc",
        notes=WORK + "/notes/measure_plume-{period}.json",
    log:
        ROOT + "/logs/measure_plume-{period}.log",
    conda:
        ENVIRONMENT
    threads: all_cores
    resources:
        mem_mb=memory(3000, 0),
        runtime=minutes(60, 0),
    params:
        job=job(*MAP_KEYS, *SIMULATION_KEYS),
    script:
        "../../scripts/measure_plume.py"


rule gather_plume:
    """Join the periods' statistics, and set them against any known truth."""
    input:
        tables=for_each_period(WORK + "/plume_statistics/{period}.nc"),
        above=for_each_period(WORK + "/time_above/{period}.nc"),
        maps=for_each_period(ROOT + "/plume/{period}.nc", ROOT + "/plume/{period}.geojson"),
    output:
        table=ROOT + "/plume.csv",
        about=ROOT + "/plume.json",
        above=ROOT + "/time_above.nc",
        notes=WORK + "/notes/gather_plume.json",
    log:
        ROOT + "/logs/gather_plume.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000, 0),
        runtime=minutes(10, 0),
    params:
        job=job("plume.threshold", "plume.truth"),
    script:
        "../../scripts/gather_plume.py"


rule average_regions:
    """Block-krige the means over regions and periods."""
    input:
        observations=ROOT + "/observations.nc",
        model=ROOT + "/model.yaml",
    output:
        means=ROOT + "/regions.csv",
        notes=WORK + "/notes/average_regions.json",
    log:
        ROOT + "/logs/average_regions.log",
    conda:
        ENVIRONMENT
    threads: all_cores
    resources:
        mem_mb=memory(5000, 100),
        runtime=minutes(60, 1),
    params:
        job=job(*MAP_KEYS, "plume.threshold", "plume.regions", "plume.periods"),
    script:
        "../../scripts/average_regions.py"
