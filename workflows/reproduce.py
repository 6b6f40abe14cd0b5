"""The verb that checks the claims of the catalogue's studies."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np

from ..common.errors import InputError, suggest
from ..common.randomness import check_seed
from ..common.records import from_plain, to_json
from ..common.words import several
from ..engine.workers import Arrays, Workers
from ..studies.findings import Findings
from ..studies.reproduction import STUDIES, Reproduction, check
from .running import Execution, RunKeywords, command_line, explains
from .saving import run_saved


@explains()
def reproduce(study: str | Sequence[str] = (), *, seed: int = 0, **keywords: Unpack[RunKeywords]) -> Reproduction:
    """Compute again what the catalogue's studies print, and give each claim a verdict.

    Parameters
    ----------
    study : str or sequence of str
        The studies, as the result's `table` names them. By default, all.
    seed : int
        The seed of the fits and random draws.
    **keywords

    Returns
    -------
    Reproduction
        The claims. One that does not reproduce is a finding, and no error.

    Raises
    ------
    InputError
        If there is no such study. The message offers names.

    Examples
    --------
    >>> import lampfit
    >>> sorted(lampfit.reproduce("parasites").claims["verdict"])
    ['does not reproduce', 'reproduces']
    """
    asked = several(study)
    for name in asked:
        if name not in STUDIES:
            raise InputError(f"There is no study '{name}'. {suggest(name, STUDIES)}")
    check_seed(seed)
    chosen, execution = [name for name in STUDIES if name in asked or not asked], Execution.of(keywords, ["seed"])
    command = command_line("reproduce", study=asked, seed=seed)

    def compute(workers: Workers) -> Reproduction:
        done = workers.map("study", [partial(_job, name, seed) for name in chosen], "Checking claims")
        found = [from_plain(Findings, json.loads(arrays["json"].tobytes())) for arrays in done]
        return Reproduction(dict(zip(chosen, found, strict=True)))

    return run_saved(execution, Reproduction, None, {"study": chosen, "seed": seed}, command, compute)


def _job(study: str, seed: int) -> Arrays:
    """Workers hand back arrays, so the findings travel as the bytes of their JSON."""
    return {"json": np.frombuffer(to_json(check(study, seed), indent=None).encode(), dtype=np.uint8)}
