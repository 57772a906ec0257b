"""Snakemake's bookkeeping, made fit for runs that nobody watches.

Snakemake keeps its locks and records in `.snakemake`. After a kill they need clearing by hand,
without them it takes any file that exists for current, and it deletes a result before making it
anew. It has no setting for any of this, so for these rules alone some of its methods are replaced.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import snakemake.workflow
from snakemake.persistence import NO_PARAMS_CHANGE, ParamsChange

from krigeflow.errors import KrigeflowError, ResourceError
from krigeflow.runner.exit_codes import exit_code
from krigeflow.runner.receipts import Receipt, request_of


class Objection(ParamsChange):
    """Shown as a job's reason."""

    def __str__(self) -> str:
        return " ".join(self.only_new)


def adapt_bookkeeping(
    is_ours: Callable[[Any], bool], folders: list[Path], alone: bool, begin: Callable[[], None]
) -> None:
    """`is_ours` tells our rules, which are `alone` unless another workflow uses them."""

    def is_result(path: Path) -> bool:
        return any(Path(os.path.relpath(path, folder)).parts[0] != ".." for folder in folders)

    def adapted(base: Any) -> type:
        class Bookkeeping(base):
            def __init__(self, **options: Any) -> None:
                if options["dag"].workflow.is_main_process and not options["warn_only"]:
                    _or_exit(begin)
                super().__init__(**options | {"nolock": options["nolock"] or alone})

            # Receipts say what is current. A job that did not finish has none.
            def params_changed(self, job: Any, file: Any = None) -> Any:
                if not is_ours(job.rule):
                    return super().params_changed(job, file)
                reason = Receipt.beside(job.log[0]).objection(request_of(job.params), job.input)
                changed = Objection(only_new={str(reason)}, files=set(job.output))
                return changed if reason else NO_PARAMS_CHANGE

            def input_changed(self, job: Any, file: Any = None) -> Any:
                return () if is_ours(job.rule) else super().input_changed(job, file)

            def has_metadata(self, job: Any) -> bool:
                return is_ours(job.rule) or super().has_metadata(job)

            def has_outdated_metadata(self, job: Any) -> bool:
                return not is_ours(job.rule) and super().has_outdated_metadata(job)

            async def incomplete(self, job: Any) -> Any:
                return [] if is_ours(job.rule) else await super().incomplete(job)

            # A result is replaced atomically, so whatever is there is whole and needs no copy.
            def backup_output(self, path: Path) -> None:
                if not is_result(path):
                    super().backup_output(path)

            def restore_output(self, path: Path) -> bool:
                return is_result(path) or super().restore_output(path)

        gone = [name for name in vars(Bookkeeping) if name[0] != "_" and not hasattr(base, name)]
        if gone:
            sys.exit(f"Error: this release of Snakemake has no {gone[0]}. Install Snakemake 9.27.")
        return Bookkeeping

    for name in ("FilePersistence", "DbPersistence"):
        setattr(snakemake.workflow, name, adapted(getattr(snakemake.workflow, name)))


def _or_exit(step: Callable[[], None]) -> None:
    try:
        step()
    except OSError as error:
        stop(ResourceError(f"{error.filename or 'Results'} cannot be written: {error.strerror}."))
    except KrigeflowError as error:
        stop(error)


def stop(error: KrigeflowError) -> None:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(exit_code(error))
