"""Betaflow's workflow: snakemake --cores 2 [--configfile STUDY] [--config out=FOLDER]

It also serves as a module of another workflow; see docs/snakemake.md.
"""

from betaflow.workflow.invocation import flow_of

flow = flow_of(workflow, config, checkpoints)
out = flow.path


wildcard_constraints:
    part=r"\w+",
    stage="[a-z]+",
    round=r"[0-9a-f]+_\d+",


onsuccess:
    from betaflow.cli.running import after_snakemake

    after_snakemake(flow)


rule all:
    input:
        flow.targets(),
    localrule: True


include: "rules/probe.smk"
include: "rules/design.smk"
include: "rules/solve.smk"
include: "rules/collect.smk"
include: "rules/extract.smk"
include: "rules/fit.smk"
include: "rules/refine.smk"
include: "rules/rounds.smk"
include: "rules/confirm.smk"
include: "rules/optimize.smk"
include: "rules/suggest.smk"
include: "rules/sample.smk"
include: "rules/simulate.smk"
include: "rules/laws.smk"
include: "rules/hybrid.smk"
include: "rules/curves.smk"
include: "rules/resonance.smk"
include: "rules/interference.smk"
include: "rules/fault_tree.smk"
include: "rules/results.smk"
include: "rules/report.smk"
