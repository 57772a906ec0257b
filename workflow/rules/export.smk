# Copies of the results for a GIS.

RESULTS |= {notes("export_maps"): "export_maps", result("plume.gpkg"): "export_outlines"}


rule export_maps:
    """Write every mapped variable as GeoTIFF."""
    input:
        needs("export_maps"),
    output:
        maps=directory(result("geotiff")),
        notes=notes("export_maps"),
    log:
        log_of("export_maps"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(1500, 0),
        runtime=by_input(10, 0.02),
    params:
        job=job("export_maps"),
    script:
        "../../scripts/export_maps.py"


rule export_outlines:
    """Write the plume's outlines as a GeoPackage."""
    input:
        needs("export_outlines"),
    output:
        writes("export_outlines"),
        notes=notes("export_outlines"),
    log:
        log_of("export_outlines"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_input(4000, 0),
        runtime=by_input(20, 0),
    params:
        job=job("export_outlines"),
    script:
        "../../scripts/export_outlines.py"
