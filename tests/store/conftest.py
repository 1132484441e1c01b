import pytest

import bitleak as bl
import clinic_oracle


@pytest.fixture
def audit(clinic, tmp_path):
    def run(table=clinic, known="age,town", **options):
        usual = {"interface": "gaussian:1", "answers": "bit", "queries": 2000}
        usual |= {"checkpoint": tmp_path / "run", "protect": "both"}
        return bl.audit(table, "ill", known, **usual | options)

    return run


@pytest.fixture
def calls():
    """What the clinic's portals are asked in this test."""
    clinic_oracle.calls.clear()
    yield clinic_oracle.calls
    clinic_oracle.mishaps.clear()
