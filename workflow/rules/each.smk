# Cases with `each`. Their entries are cases like any other; these rules add the overview.
# After a failure no rule downstream runs, so the end of the run writes the overview instead.


rule write_overview:
    """Set the entries' stations side by side on one page."""
    input:
        entry_results,
    output:
        page=report(
            result("report.html"),
            caption="../report/overview.rst",
            category="{case}",
            labels={"page": "overview"},
        ),
        notes=notes("write_overview"),
    log:
        log_of("write_overview"),
    wildcard_constraints:
        case=any_of(CASES.overviews),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=whole_file,
        page=requests.page_assets(),
    script:
        "../../scripts/write_overview.py"


rule refuse_entry:
    """Fail for an entry whose keys or files are at fault, and let the others run."""
    output:
        notes=notes("refuse_entry"),
    log:
        log_of("refuse_entry"),
    wildcard_constraints:
        case=any_of(CASES.faults),
    priority: 10
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=whole_file,
        fault=lambda wildcards: CASES.faults[wildcards.case],
    script:
        "../../scripts/refuse_entry.py"
