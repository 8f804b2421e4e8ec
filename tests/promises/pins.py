"""Holds results to the figures in `figures.json`.

A result that has no pin yet gets one when SAMD_PIN is set. A pin is never rewritten: where the
old figure was wrong, delete its line first, and say why in the commit.
"""

import dataclasses
import json
import os
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

FIGURES = Path(__file__).with_name("figures.json")
_UNPINNED = {"iterations", "output", "seconds", "place"}  # How and where, and not what.


def _weights(labels):
    return np.array([1 + zlib.crc32(str(label).encode()) / 2**32 for label in labels])


def fingerprint(table):
    """Sums in which each figure weighs by its labels, so that a moved figure shows too."""
    table = table.drop(columns=list(_UNPINNED), errors="ignore")
    figures, texts = table.select_dtypes("number"), table.select_dtypes(exclude=["number", "bool"])
    if isinstance(table.index, pd.RangeIndex) and texts.shape[1]:
        figures = figures.set_axis([tuple(line) for line in texts.iloc[:, :2].to_numpy()])
    values = np.nan_to_num(figures.to_numpy(float), posinf=0, neginf=0)
    weighted = values * np.outer(_weights(figures.index), _weights(figures.columns) ** 2)
    return [*values.shape, *(float(part.sum()) for part in (abs(values), weighted, abs(weighted)))]


def figures_in(value, name):
    """Every figure of a result, by its path. Wording is free to change, and is left out."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = pd.DataFrame(value)
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, pd.Series | pd.DataFrame):
        yield name, fingerprint(pd.DataFrame(value))
    elif isinstance(value, dict):
        for key, inner in value.items():
            if key not in _UNPINNED and not key.startswith("_"):
                yield from figures_in(inner, f"{name}/{key}")
    elif isinstance(value, int | float | np.number):
        yield name, [float(value)]


def _pinned():
    return json.loads(FIGURES.read_bytes())


def hold(name, result):
    found = dict(figures_in(result, name))

    def own(pins):
        return {key: pin for key, pin in pins.items() if f"{key}/".startswith(f"{name}/")}

    if os.environ.get("SAMD_PIN"):
        with FileLock(FIGURES.with_suffix(".lock")):
            rounded = {key: [float(f"{x:.10g}") for x in pin] for key, pin in found.items()}
            lines = [
                f"{json.dumps(key)}: {json.dumps(pin)}"
                for key, pin in sorted((rounded | _pinned()).items())
            ]
            FIGURES.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    pinned = own(_pinned())
    assert pinned, f"{name} has no pin: run the test with SAMD_PIN=1"
    for key, pin in pinned.items():
        assert found.get(key) == pytest.approx(pin, rel=1e-6, abs=1e-6), key
