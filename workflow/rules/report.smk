# From all results to one page.

from krigeflow.config.case import Case

REPORTED = list(RESULTS)
RESULTS.append(lambda case: [result("report.html")])
PAGE_FILES = sorted((LIBRARY / "report" / "assets").iterdir())


rule write_report:
    """Put the findings, the figures and the maps on one page."""
    input:
        lambda wildcards: results_of(wildcards.case, REPORTED),
    output:
        page=report(
            result("report.html"),
            caption="../report/page.rst",
            category="{case}",
            subcategory="Report",
            labels={"page": "report"},
        ),
        figures=report(
            directory(result("figures")),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{case}",
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
        case=work("case.json"),
        notes=notes("write_report"),
    log:
        log_of("write_report"),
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
