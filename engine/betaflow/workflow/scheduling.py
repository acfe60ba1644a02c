"""Telling Snakemake which jobs are out of date, at the moment when it first turns to one of ours.

Only then is it known that they are wanted, and whether they are to be run or only shown.
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from betaflow.errors import BetaflowError
from betaflow.workflow import folder
from betaflow.workflow.rules import Flow


class Scheduling:
    """`prefix` is the output folder as Snakemake spells it. Other rules may make the study's `files`.

    Unless the study is `complete`, some of those are missing, and all its jobs are out of date.
    """

    def __init__(
        self, workflow: Any, flow: Flow, prefix: str, files: Sequence[Path] = (), *, complete: bool = True
    ) -> None:
        self._workflow, self._flow, self._prefix, self._files = workflow, flow, prefix, files
        self._complete, self._dag = complete, None

    def sources(self, _wildcards: Any) -> list[str]:
        """The input function of the first stages: the files that another rule makes, or would have to."""
        from snakemake.io import local

        if self._dag is not self._workflow.dag:
            self._dag = self._workflow.dag
            self._schedule()
        return [local(name) for name in map(self._spelled, self._files) if name]

    def _spelled(self, path: Path) -> str | None:
        """Snakemake matches paths as text, so the file gets the spelling of the rule that makes it."""
        spellings = (os.path.normpath(path), os.path.relpath(path), os.path.normpath(path.absolute()))
        made = (name for name in spellings if any(rule.is_producer(name) for rule in self._workflow.rules))
        return next(made, None if path.exists() else spellings[0])

    def _schedule(self) -> None:
        workflow, plan, out = self._workflow, self._flow.plan, self._flow.out
        stale = folder.out_of_date(plan, out) if self._complete else dict.fromkeys(plan.tasks, "a file is to be made")
        # Snakemake's own triggers would miss a change in an imported module, and a parent may have turned them off.
        workflow.dag.forcefiles.update(self._prefix + plan.tasks[name].outputs[0] for name in stale)
        for name, reason in stale.items():
            if not reason.startswith("it "):
                print(f"Betaflow: {name} is out of date, since {reason}.", file=sys.stderr)
        if workflow.execution_settings is None or workflow.dryrun or workflow.touch:
            return
        try:
            folder.hold(out)
        except BetaflowError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        folder.invalidate(plan, out, stale)
        if stale:  # Snakemake has listed the folder by now
            workflow.iocache.deactivate()
