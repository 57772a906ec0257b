# From all results to one page.

REPORTED = dict(RESULTS)
RESULTS |= {result("report.html"): "write_report"}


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
    threads: SIZING.all_cores(most=4)
    resources:
        mem_mb=SIZING.by_latest(2500, 100),
        runtime=SIZING.by_latest(20, 1),
    params:
        job=job("write_report"),
        page=requests.page_assets(),
    script:
        "../../scripts/write_report.py"
