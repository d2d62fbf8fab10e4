"""The plan of scripts/plant_faults.py still fits the code and the tests."""

import subprocess
import sys

import pytest

from scripts import plant_faults


def test_each_fault_finds_its_text():
    faults = list(plant_faults.faults())
    assert faults and [fault for fault in faults if fault.at < 0] == []


@pytest.mark.slow
def test_each_named_test_exists(compilers):
    names = set().union(*plant_faults.TESTS.values())
    files = {name.partition("::")[0] for name in names}
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", *files]
    found = subprocess.check_output(command, cwd=plant_faults.ROOT, text=True).splitlines()
    found += [test.partition(mark)[0] for test in found for mark in ("[", "::")]
    assert names - set(found) == set()
