import json
import subprocess
import sys

import numpy as np
import pytest

from krigflow.errors import InputError
from krigflow.models.fitting import fit
from krigflow.models.surrogate import load
from support.surrogates import BEAM_INPUTS, beams, design, wavy

pytestmark = pytest.mark.filterwarnings("ignore::krigflow.models.fitting.FitWarning")


@pytest.fixture(scope="module")
def surrogate():
    return fit(*beams(20), "kriging", inputs=BEAM_INPUTS, kernel="gaussian")


@pytest.fixture
def file(surrogate, tmp_path):
    surrogate.save(tmp_path / "model.json")
    return tmp_path / "model.json"


def test_everything_survives_the_file(surrogate, file):
    loaded = load(file.parent)
    for field in ("variables", "outputs", "errors", "notices", "options"):
        assert getattr(loaded, field) == getattr(surrogate, field)
    assert loaded.describe() == surrogate.describe()
    loaded.save(file.with_name("again.json"))
    assert file.with_name("again.json").read_text() == file.read_text()


@pytest.mark.parametrize("shape", [(8,), (8, 1)])
def test_the_shape_of_y_survives(shape, tmp_path):
    X = design(8, 2)
    fit(X, wavy(X).reshape(shape), "kriging").save(str(tmp_path / "new" / "m.json"))
    assert load(tmp_path / "new" / "m.json").predict(X).shape == shape


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format_version=4, X="anything"), "format_version 4.*Upgrade"),
        (lambda d: d.pop("format_version"), "damaged"),
        (lambda d: d.pop("X"), "'X' is missing"),
        (lambda d: d["Y"].pop(), "do not match"),
        (lambda d: d["X"][3].pop(), "do not match"),
        (lambda d: d["X"][3].__setitem__(0, np.nan), "NaN is not a finite number"),
        (lambda d: d["X"][3].__setitem__(1, -1.0), "damaged"),
        (lambda d: d.update(model="os.system"), "no model 'os.system'"),
        (lambda d: d["outputs"][0].update(hyperparameters={}), "hyperparameters"),
        (lambda d: d["inputs"][0].update(low=9), "less than high"),
    ],
)
def test_a_changed_file_is_refused(file, change, message):
    document = json.loads(file.read_text())
    change(document)
    file.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load(file)


@pytest.mark.parametrize("content", [b"", b'{"format": "krigflow-mo', b"\x80\x04pickle", b"[1]", b"{}"])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match="not a krigflow model"):
        load(tmp_path)


def test_wrong_paths_are_refused(surrogate, tmp_path):
    with pytest.raises(InputError, match="no model at"):
        load(tmp_path / "absent.json")
    with pytest.raises(InputError, match="is a folder"):
        surrogate.save(tmp_path)


def test_loading_and_predicting_import_nothing_slow(file):
    script = (
        "import sys; from krigflow.models.surrogate import load;"
        "load(sys.argv[1]).predict([[2, 1e10, 3, 'oak']], return_std=True);"
        "print([m for m in ('pandas', 'sklearn', 'scipy.stats', 'scipy.optimize') if m in sys.modules])"
    )
    result = subprocess.run([sys.executable, "-c", script, file], capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[]"
