"""What every rule's script shares: its log, its inputs, and one plain message when it fails."""

import json
import logging
import sys
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import dask.config

from krigeflow.config.case import load_case
from krigeflow.config.data import DataSection
from krigeflow.config.section import files_named
from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.detrend import Trend
from krigeflow.errors import KrigeflowError
from krigeflow.krige import Plan
from krigeflow.logs import Notes, silenced
from krigeflow.observations import Observations
from krigeflow.prediction import FittedModel, Predictor
from krigeflow.prediction.training import training_data
from krigeflow.select import Entry
from krigeflow.storage.atomic import write_text
from krigeflow.storage.observations import read_observations_file
from krigeflow.storage.provenance import Provenance, checksum, require_readable
from krigeflow.storage.tables import read_json, write_json


class Job:
    """`settings` holds only the keys that the rule declares, so that it can read no others."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake, self._given = snakemake, dict(snakemake.params.job["settings"])
        self._log, self._notes = Path(snakemake.log[0]), Notes()
        self.folder = self._log.parents[1]

    def __enter__(self) -> Self:
        name = f"{self._snakemake.wildcards.case}: {self._log.stem}"
        file, screen = logging.FileHandler(self._log, "w", "utf-8"), logging.StreamHandler()
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        screen.setFormatter(logging.Formatter(f"[{name}] %(message)s"))
        screen.addFilter(lambda r: r.levelno == logging.WARNING or r.name.endswith("progress"))
        logger = logging.getLogger("krigeflow")
        logger.setLevel(logging.DEBUG)
        logger.handlers = [file, screen, self._notes]
        dask.config.set(num_workers=self._snakemake.threads)
        try:
            self._case = load_case(self._snakemake.params.job["case_file"])
        except KrigeflowError as error:
            self._fail(str(error))
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if error is None:
            write_text(self._snakemake.output.notes, json.dumps(self._notes.to_dict()))
        elif isinstance(error, KrigeflowError):
            self._fail(str(error))
        else:
            logging.getLogger("krigeflow").error("The job failed.", exc_info=error)

    def _fail(self, message: str) -> None:
        logging.getLogger("krigeflow").error("%s", message)
        name = self._snakemake.wildcards.case
        write_text(self._log.with_name("failure.txt"), f"Error in case {name}: {message}\n")
        sys.exit(2)

    @cached_property
    def settings(self) -> Settings:
        return Settings.parse({k: v for k, v in self._given.items() if k in Settings.model_fields})

    @property
    def data(self) -> DataSection:
        return DataSection.model_validate(self._given["data"])

    @property
    def readable_data(self) -> DataSection:
        """The `data` section, pointing at the retrieved files if there are any."""
        if not self.data.needs_retrieval:
            return self.data
        from krigeflow.ingest.arpa import retrieved

        return retrieved(self.data, self.folder / "retrieved")

    @cached_property
    def provenance(self) -> Provenance:
        case, account = self._case, self.folder / "account.json"
        inputs = read_json(account)["provenance"]["inputs"] if account.exists() else {}
        inputs |= {str(file): checksum(file) for file in files_named(case, besides="data").values()}
        return Provenance(case.model_dump(mode="json"), inputs, case.seed, case.data.simulated)

    @cached_property
    def observations(self) -> Observations:
        return read_observations_file(self.folder / "observations.nc")

    @property
    def training_residuals(self) -> Observations:
        return training_data(read_observations_file(self.folder / "residuals.nc"), self.settings)

    @property
    def trend(self) -> Trend:
        return Trend.from_dict(read_json(self.folder / "work" / "trend.json")["trend"])

    @cached_property
    def predictor(self) -> Predictor:
        stored = read_yaml(self.folder / "model.yaml")
        require_readable(stored["provenance"], self.folder / "model.yaml")
        with silenced():
            return FittedModel.from_dict(stored).predictor(self.observations, self.settings)

    @cached_property
    def plan(self) -> Plan:
        with silenced():
            return Plan.for_case(self.observations, self.settings)

    def read_entry(self, path: str) -> Entry:
        return Entry(**read_json(path)["entry"])

    def write_entry(self, entry: Entry, path: str) -> None:
        write_json({"entry": asdict(entry)}, path, self.provenance)
