import json
from pathlib import Path

import numpy as np
import pytest
import stmat
from stmat._base.archive import FORMAT_VERSION

from tests.saved.samples import outputs


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_version_forecast_what_they_did_when_saved(version):
    folder = Path(__file__).parent / f"version-{version}"
    expected = json.loads((folder / "expected.json").read_text())
    assert sorted(expected) == sorted(path.stem for path in folder.glob("*.stmat"))
    for name, values in expected.items():
        found = outputs(stmat.load(folder / f"{name}.stmat"))
        np.testing.assert_allclose(found, values, rtol=1e-9, atol=1e-12, err_msg=name)
