# krigeflow: station measurements to space-time maps, their uncertainty and plume statistics.
# ingest -> check -> detrend -> fit -> validate -> select -> krige -> plume -> audit -> report


from snakemake.utils import min_version

min_version("9.27")

# `krigeflow run`, and a workflow that uses this one as a module, name their own cases.
if "krigeflow" not in config and "cases" not in config:

    configfile: "config/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/ingest.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/krige.smk"
include: "workflow/rules/plume.smk"
include: "workflow/rules/flow.smk"
include: "workflow/rules/indicators.smk"
include: "workflow/rules/audit.smk"
include: "workflow/rules/export.smk"
include: "workflow/rules/report.smk"


if CASES.overviews:

    include: "workflow/rules/each.smk"


rule all:
    default_target: True
    input:
        all_results,
    localrule: True
    message:
        LIFECYCLE.closing_message


onstart:
    LIFECYCLE.begin()


onerror:
    LIFECYCLE.end_in_failure()
