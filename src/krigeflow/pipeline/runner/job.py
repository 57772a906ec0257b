"""What every rule's script shares: its log, its inputs, and one plain message when it fails."""

import gc
import json
import logging
import os
import resource
import sys
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import Any, NoReturn, Self

import dask.config
from threadpoolctl import threadpool_limits

from krigeflow.config.case import Case
from krigeflow.config.section import files_named
from krigeflow.core.arrays import digest
from krigeflow.core.forks import PROCESSES
from krigeflow.core.notes import collected
from krigeflow.core.progress import watched_by
from krigeflow.errors import KrigeflowError, ResourceError
from krigeflow.pipeline.case_files import CaseFile
from krigeflow.pipeline.runner.allocator import keep_freed_memory
from krigeflow.pipeline.runner.cluster import on_cluster
from krigeflow.pipeline.runner.exit_codes import exit_code
from krigeflow.pipeline.runner.lifecycle import record_failure
from krigeflow.pipeline.runner.locks import working_in
from krigeflow.pipeline.runner.receipts import Receipt, request_of
from krigeflow.pipeline.runner.watching import ProgressFile, is_watched
from krigeflow.pipeline.stages import STAGES
from krigeflow.pipeline.steps import STEPS
from krigeflow.pipeline.task import Task
from krigeflow.store.files.notes import write_notes
from krigeflow.store.files.provenance import Provenance, checksum
from krigeflow.store.files.stamps import read_stamp, require_replaceable
from krigeflow.store.incremental.cache import Cache
from krigeflow.store.results.stores import FolderStore

log = logging.getLogger("krigeflow")


class Job:
    """`written` lists what its receipt vouches for: the rule's outputs, and any that it adds."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake, self._given = snakemake, dict(snakemake.params.job["settings"])
        self._log = Path(snakemake.log[0])
        self._receipt, self._stack = Receipt.beside(self._log), ExitStack()
        self.folder = self._receipt.folder
        self.written = [Path(path) for path in snakemake.output]

    def __enter__(self) -> Self:
        # Spares the collector, now and at exit, the libraries' many objects.
        gc.freeze()
        keep_freed_memory()
        try:
            self._begin()
        except Exception as error:
            self._fail(error)
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        with self._stack:
            if isinstance(error, Exception):
                self._fail(error)
            if error is None:
                try:
                    self._finish()
                except Exception as late:
                    self._fail(late)

    def _begin(self) -> None:
        self._stack.enter_context(working_in(self.folder))
        name = f"{self._snakemake.wildcards.case}: {self._log.stem}"
        file, screen = logging.FileHandler(self._log, "w", "utf-8"), logging.StreamHandler()
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        screen.setFormatter(logging.Formatter(f"[{name}] %(message)s"))
        screen.addFilter(lambda r: r.levelno == logging.WARNING or r.name.endswith("progress"))
        log.setLevel(logging.DEBUG)
        log.handlers, log.propagate = [file] if is_watched() else [file, screen], False
        if is_watched():
            self._stack.enter_context(watched_by(ProgressFile(self._log).write))
        self._notes = self._stack.enter_context(collected())
        # A log that a full disk cuts short is no further error.
        logging.raiseExceptions = False
        dask.config.set(num_workers=self._snakemake.threads)
        threadpool_limits(self._snakemake.threads)
        if where := os.environ.get("KRIGEFLOW_DASK"):
            self._stack.enter_context(on_cluster(where))
        else:
            # A client's threads would make it unsafe to copy the process.
            dask.config.set({PROCESSES: self._snakemake.threads})
        self.case_file = CaseFile.read(self._snakemake.params.job["case_file"])
        # A job on one case has it loaded at once, as that registers its plugins.
        if not self.case_file.entries or self.folder.name in self.case_file.entries:
            _ = self.case
        for path in self.written:
            require_replaceable(path)
        self._intact = self._receipt.intact()
        self._receipt.withdraw()
        # An input named `checked` only makes the job wait.
        inputs = self._snakemake.input
        self._read = self._receipt.states(set(inputs) - set(inputs.get("checked") or ()))
        self._earlier = self._contents()

    def _contents(self) -> set[tuple[Path, int]]:
        """The files in any output that is a folder, with their dates."""
        files = (file for path in self.written for file in path.glob("[!.]*") if file.is_file())
        return {(file, file.stat().st_mtime_ns) for file in files}

    def _finish(self) -> None:
        for left_over, _ in self._earlier & self._contents():
            left_over.unlink()
        if self._cache_folder.exists():
            self.cache.prune()
        write_notes(self._notes, self._snakemake.output.notes)
        self._receipt.issue(request_of(self._snakemake.params), self._read, self.written)
        processes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        largest = max(resource.getrusage(own).ru_maxrss for own in processes)
        log.debug(
            "Took %.1f core seconds and %.0f MB. It asked for %s MB.",
            sum(os.times()[:4]),
            largest / (2**20 if sys.platform == "darwin" else 2**10),
            self._snakemake.resources.get("mem_mb"),
        )

    def _fail(self, error: Exception) -> NoReturn:
        # netCDF reports a full disk as a RuntimeError that does not name the cause.
        if isinstance(error, OSError) or str(error).startswith("NetCDF: HDF error"):
            error = ResourceError(
                f"a file could not be read or written ({error}). If the disk of {self.folder} is "
                "full, make room. Then run again: nothing finished is lost."
            )
        if not isinstance(error, KrigeflowError):
            log.error("The job failed.", exc_info=error)
            raise error
        log.error("%s", error)
        message = f"Error in case {self._snakemake.wildcards.case}: {error}\n"
        with suppress(OSError):
            record_failure(self.folder, exit_code(error), message)
            if self._snakemake.params.job["standalone"]:
                sys.exit(exit_code(error))
        print(message, end="", file=sys.stderr)
        sys.exit(exit_code(error))

    @cached_property
    def case(self) -> Case:
        """The whole case, for the provenance."""
        return self.case_file.case(self._snakemake.wildcards.case)

    def run(self, stage: str) -> None:
        """It is given the keys as they were when the run was planned, which its receipt records."""
        own, asked = STAGES[stage], self._snakemake.params.job
        part = self._snakemake.wildcards.get(own.each) if own.each else ""
        store = FolderStore(self.folder, self.provenance, self._intact)
        STEPS[stage](Task(own, asked, store, part, self.cache))
        self.written += [path for path in store.written if path not in self.written]

    @cached_property
    def provenance(self) -> Provenance:
        case, account = self.case, self.folder / "account.json"
        inputs = read_stamp(account).get("inputs", {})
        # A raster may be too large for every job to read through, and ingest has its checksum.
        known = {str(raster.path) for raster in case.rasters.values()} & inputs.keys()
        named = files_named(case).values()
        inputs |= {str(file): checksum(file) for file in named if str(file) not in known}
        return Provenance(case.model_dump(mode="json"), inputs, case.seed, case.data.simulated)

    @cached_property
    def cache(self) -> Cache:
        """Once the job has finished, it holds only what the job used."""
        asked = request_of(self._snakemake.params)
        # Entries name the files that they depend on.
        data = {"data": asked["job"]["settings"].get("data", {}) | {"path": None}}
        asked["job"] |= {"files": None, "settings": self._given | data}
        return Cache(self._cache_folder, digest([json.dumps(asked, sort_keys=True)]))

    @property
    def _cache_folder(self) -> Path:
        return self.folder / "work" / "cache" / self._log.stem
