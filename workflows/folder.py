"""A run folder: claimed by one run at a time, resumable at any moment, and never overwritten unasked."""

import errno
import hashlib
import importlib.metadata
import os
import platform
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..common.errors import InputError, RunError
from ..common.files import write_atomically
from ..common.records import read_record, to_json, to_plain
from ..common.words import listed

FORMAT = 1
MANIFEST, MODEL_FILE = "run.json", "model.toml"
_CHECKPOINTS, _LOCK = ".checkpoints", ".lock"
_LIBRARIES = ("lampfit", "numpy", "scipy", "llvmlite", "lmfit", "emcee", "arviz", "SALib", "pandas")

Destination = str | os.PathLike[str]


@dataclass(frozen=True)
class Manifest:
    """run.json. It is written last, so a folder that has it is complete."""

    format: int
    kind: str
    # Everything that decides the result: digests of the model and data, the seed and the options.
    request: Mapping[str, Any]
    command: str
    versions: Mapping[str, str]
    # The files that lampfit wrote and the runs that it added, which are all that --overwrite removes.
    files: tuple[str, ...] = ()


@dataclass(frozen=True)
class NewFolder:
    """Stands for `out` when the user gave none: the first free one of runs/NAME, runs/NAME-2, ..."""

    name: str
    parent: Path = Path("runs")

    def choose(self, resume: bool) -> Path:
        stem = safe_name(self.name)
        paths = (self.parent / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
        latest = None
        for path in paths:
            if resume and latest and not path.exists():
                return latest
            with suppress(FileExistsError):
                self.parent.mkdir(parents=True, exist_ok=True)
                path.mkdir()
                return path
            if not self.parent.is_dir():
                raise InputError(f"'{self.parent}' is a file, so no run folder can go there. Give --out FOLDER.")
            latest = path
        raise AssertionError("the count has no end")


class Run:
    """One run's hold on its folder."""

    def __init__(self, path: Path, manifest: Manifest, finished: bool) -> None:
        self.path, self.manifest = path, manifest
        # True when --resume finds that this very run is complete.
        self.finished = finished
        self.checkpoints = path / _CHECKPOINTS

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """A folder to write the results to. They replace any older ones only once all are written."""
        staging = self.checkpoints / "staging"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        yield staging
        names = sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
        write_atomically(staging / MANIFEST, to_json(replace(self.manifest, files=tuple(names))))
        _remove_run(self.path)
        for name in [*names, MANIFEST]:
            (self.path / name).parent.mkdir(exist_ok=True)
            (staging / name).replace(self.path / name)
        shutil.rmtree(self.checkpoints)


@contextmanager
def claim(
    out: Destination | NewFolder,
    kind: str,
    request: Mapping[str, Any],
    command: str,
    resume: bool = False,
    overwrite: bool = False,
) -> Iterator[Run]:
    if resume and overwrite:
        raise InputError("--resume carries a run on and --overwrite starts it again. Give one of them.")
    manifest = Manifest(FORMAT, kind, to_plain(request), command, versions())
    try:
        path = out.choose(resume) if isinstance(out, NewFolder) else Path(out).expanduser()
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(
            error, getattr(out, "parent", out) if isinstance(out, NewFolder) else out, InputError
        ) from None
    with locked(path):
        run = Run(path, manifest, _admit(path, manifest, resume, overwrite))
        try:
            yield run
        except (InputError, RunError):
            if not any(run.checkpoints.glob("*.npz")):
                shutil.rmtree(run.checkpoints, ignore_errors=True)
            raise


@contextmanager
def locked(path: Path, seconds_to_wait: float = 0) -> Iterator[None]:
    """Hold the folder against other runs. The system frees the lock even if this process is killed."""
    lock = FileLock(path / _LOCK, timeout=seconds_to_wait)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is using {path}. Wait for it, or give another --out.") from None
    except OSError as error:
        raise _unwritable(error, path, InputError) from None
    try:
        yield
    except OSError as error:
        raise _unwritable(error, path, RunError) from error
    finally:
        with suppress(OSError):
            (path / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            path.rmdir()  # Only if nothing was written.


def read_manifest(path: Path) -> Manifest:
    if not (path / MANIFEST).is_file():
        if (path / _CHECKPOINTS).is_dir():
            raise InputError(f"The run in {path} is not finished. Repeat its command with --resume.")
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}. Give the folder that a run wrote.")
    manifest = read_record(Manifest, path / MANIFEST)
    if manifest.format != FORMAT:
        raise InputError(f"{path} has format {manifest.format}, from a newer lampfit. Upgrade lampfit to open it.")
    return manifest


def add_to_manifest(path: Path, names: Iterable[str]) -> None:
    manifest = read_manifest(path)
    write_atomically(path / MANIFEST, to_json(replace(manifest, files=tuple(dict.fromkeys([*manifest.files, *names])))))


def safe_name(text: str) -> str:
    """A file name that stays in its folder on every system."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text).strip(".-")[:80] or "unnamed"


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode(errors="replace") if isinstance(content, str) else content).hexdigest()


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in _LIBRARIES}


def _admit(path: Path, manifest: Manifest, resume: bool, overwrite: bool) -> bool:
    """Prepare the folder for this run, or refuse. True if the run is already complete there."""
    begun, complete = path / _CHECKPOINTS / MANIFEST, (path / MANIFEST).exists()
    if not (begun.exists() or complete):
        if any(entry.name not in (_LOCK, _CHECKPOINTS) for entry in path.iterdir()):
            raise InputError(f"{path} already exists, and holds files that are not a lampfit run. Give another --out.")
    elif resume:
        _check_same(
            path, read_record(Manifest, begun) if begun.exists() else read_manifest(path), manifest, begun.exists()
        )
        return not begun.exists()
    elif not overwrite:
        state, cure = ("a finished", "") if complete else ("an unfinished", "--resume to carry it on, ")
        raise InputError(f"{path} already holds {state} run. Give {cure}another --out, or --overwrite to replace it.")
    shutil.rmtree(begun.parent, ignore_errors=True)
    begun.parent.mkdir()
    write_atomically(begun, to_json(manifest))
    return False


def _check_same(path: Path, before: Manifest, now: Manifest, same_versions: bool) -> None:
    changes = [f"the command (it was {before.kind})"] if before.kind != now.kind else []
    for key in dict.fromkeys([*before.request, *now.request]) if not changes else ():
        old, new = before.request.get(key), now.request.get(key)
        if old != new:
            changes.append(f"the {key}" if key in ("model", "data") else f"{key} (from {old} to {new})")
    if same_versions:
        changes += [f"{name} (it was {old})" for name, old in before.versions.items() if now.versions.get(name) != old]
    if changes:
        raise InputError(
            f"The run in {path} cannot be resumed, since {listed(changes)} changed. Undo that, or give another --out."
        )


def _unwritable(error: OSError, path: object, kind: type[InputError | RunError]) -> Exception:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(error):
        return RunError(
            f"There is no space left on the disk for {path}. Free some, and repeat the command with --resume."
        )
    return kind(f"{path} cannot be written ({error.strerror or error}). Give --out a folder that you can write to.")


def _remove_run(folder: Path) -> None:
    """Remove what the folder's manifest lists, with the runs inside it, and nothing else."""
    if not (folder / MANIFEST).exists():
        return
    for name in read_manifest(folder).files:
        path = folder / name
        if folder.resolve() not in path.resolve().parents:
            continue
        if path.is_dir():
            _remove_run(path)
        else:
            path.unlink(missing_ok=True)
        for emptied in {path, path.parent} - {folder}:
            with suppress(OSError):
                emptied.rmdir()
    (folder / MANIFEST).unlink()
