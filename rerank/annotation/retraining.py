"""Training a new model in another process, while the annotator goes on."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from kbest.base.errors import InputError
from kbest.base.overwriting import guarded
from kbest.base.work.parallel import worker_count
from rerank.model.file import load_model, model_file
from rerank.model.model import Model

FEWEST_TREES = 10


class Retraining:
    """Runs ``rerank train`` on the accepted trees and the starting ``treebanks``.

    The last model stays in the session's ``folder``. ``model`` is the starting one, from ``name``.
    """

    def __init__(
        self,
        folder: Path,
        model: Model,
        name: str | None,
        treebanks: Sequence[str] = (),
        config: str | None = None,
    ) -> None:
        self.path, self.name = folder / "retrained.model", str(name or "")
        self.message = ""
        self._folder, self._model = folder, model
        self._treebanks, self._config = treebanks, config
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def start(self, accepted: Path, count: int) -> None:
        if self.is_running:
            raise InputError("A model is being trained already.")
        if count < (fewest := 1 if self._treebanks else FEWEST_TREES):
            raise InputError(f"There are too few accepted trees: it takes {fewest}.")
        trees = shutil.copyfile(accepted, self._folder / f"trained-on{accepted.suffix}")
        options: list[str | os.PathLike[str]] = ["--config", self._config] if self._config else []
        self.message = f"Training on {count:,} accepted trees"
        # A model of a few trees alone would be far worse than the one that it replaces.
        if not (self._treebanks or self._config) and count < self._model.training.get("trees", 0):
            options += "--base", model_file(self.name or None)
            self.message = f"Adapting the model to {count:,} accepted trees"
        elif self._model.config.crossing:
            options.append("--crossing")
        if encoder := self._model.encoder:
            options += (
                "--encoder",
                encoder.folder or encoder.settings.name,
                "--device",
                encoder.device,
            )
        options += "-o", self.path, "--jobs", str(max(worker_count(None) - 1, 1))
        command = [sys.executable, "-P", "-m", "rerank", "train", *options, "--"]
        with open(self._folder / "training.log", "wb") as log:
            self._process = subprocess.Popen(
                [*command, *self._treebanks, trees],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def finished(self) -> Model | None:
        """The new model, once, as soon as there is one."""
        if self._process is None or self._process.poll() is None:
            return None
        status, self._process = self._process.returncode, None
        if status:
            lines = (self._folder / "training.log").read_text(errors="replace").splitlines()
            self.message = f"Training failed. {lines[-1] if lines else ''}"
            return None
        self.message = "The retrained model cannot be loaded"
        model = self.load()
        self.message = "The retrained model is in use"
        return model

    def load(self) -> Model:
        with guarded([]):  # It may have the inode of an earlier version of the output.
            model = load_model(self.path)
        if (encoder := self._model.encoder) and model.encoder:
            return model.with_encoder_at(encoder.folder, encoder.device)
        return model

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()
