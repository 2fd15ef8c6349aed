"""The suites' instances and references never change, whatever becomes of the policy that recorded them."""

import hashlib

import numpy as np
import pytest

from sspm_gym.families.tasks import TASKS

CHECKSUMS = {
    "HardCover-small": "834a6a437aa9ab2d",
    "CostlyCover-small": "03a51a76eccb297f",
    "MinCostCover-small": "aaea40b977319f29",
    "Prospecting-small": "d64c445ea6421691",
    "ScenarioCover-small": "4922ab510cbb63a7",
    "Diagnosis-small": "78e714b3fe0d5a5a",
    "CostlyCover-large": "6bf2be019d150688",
    "MinCostCover-large": "fbee23e114a2df78",
    "Prospecting-large": "54657f5c9f8381d5",
    "ScenarioCover-large": "dca27b7d41dea16c",
    "Diagnosis-large": "e851932d37c6b13d",
    "Matching-small": "21e572db0e16a4d1",
    "Storms-small": "cf7217cf5a9101fd",
    "HardCover-long": "6f0bc3922e7716d4",
    "MinCostCover-long": "c810f1352e443936",
    "Storms-long": "53178647c0c67c72",
}


def checksum(task):
    digest = hashlib.sha256()
    for split in ("training", "test") if task.small else ("test",):
        seeds = task.seeds(split)
        arrays = task.generator().parts(seeds) | {"seeds": seeds, "reference": task.record()[split]["reference"]}
        for name, array in sorted(arrays.items()):
            array = np.asarray(array)
            numbers = np.round(array * 1e6) if array.dtype.kind == "f" else array
            digest.update(name.encode() + numbers.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


@pytest.mark.parametrize("name", CHECKSUMS)
def test_the_instances_and_the_references_are_those_of_the_release(name):
    assert checksum(TASKS[name]) == CHECKSUMS[name]
