# From all results to one page.

from krigeflow.config.case import Case

REPORTED = list(RESULTS)
RESULTS.append(lambda case: [ROOT + "/report.html"])
PAGE_FILES = sorted((Path(krigeflow.version.__file__).parent / "report" / "assets").iterdir())


def reported_results(wildcards):
    paths = [path for of in REPORTED for path in of(case_of(wildcards))]
    return [path.replace("{case}", wildcards.case) for path in paths]


rule write_report:
    """Put the findings, the figures and the maps on one page."""
    input:
        reported_results,
    output:
        page=report(
            ROOT + "/report.html",
            caption="../report/page.rst",
            category="{case}",
            subcategory="Report",
            labels={"page": "report"},
        ),
        figures=report(
            directory(ROOT + "/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{case}",
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
        case=WORK + "/case.json",
        notes=WORK + "/notes/write_report.json",
    log:
        ROOT + "/logs/write_report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1500, 50),
        runtime=minutes(20, 1),
    params:
        job=job(*Case.model_fields),
        page=[checksum(path) for path in PAGE_FILES],
    script:
        "../../scripts/write_report.py"
