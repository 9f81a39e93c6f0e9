"""The two files in checkpoints/ are torch 2.13's, in its present and its legacy format, of:

whole = torch.arange(12.0).reshape(3, 4)
OrderedDict(whole=whole, view=whole.T[1:, ::2], parameter=Parameter(-whole.half()),
            count=torch.tensor(7), epoch=3)
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

from av_tracking.runtime.checkpoints import read_checkpoint

FILES = [Path(__file__).with_name("checkpoints") / name for name in ("archive.pt", "legacy.pt")]
WHOLE = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_tensors_are_read_as_torch_saved_them(path):
    expected = {"whole": WHOLE, "view": WHOLE.T[1:, ::2], "parameter": -WHOLE, "count": 7}
    np.testing.assert_equal(read_checkpoint(path), expected)


def test_safetensors_are_read_as_torch_reads_them(tmp_path):
    pytest.importorskip("safetensors.numpy").save_file({"x": WHOLE}, tmp_path / "x.safetensors")
    np.testing.assert_equal(read_checkpoint(tmp_path / "x.safetensors"), {"x": WHOLE})


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_that_is_cut_short_is_refused(path, tmp_path):
    content = path.read_bytes()
    for length in range(0, len(content), 37):
        (tmp_path / "short.pt").write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"\w"):
            read_checkpoint(tmp_path / "short.pt")


def test_a_pickle_runs_no_code(tmp_path):
    class Folder:
        def __reduce__(self):
            return Path.mkdir, (tmp_path / "made",)

    (path := tmp_path / "model.pt").write_bytes(pickle.dumps(Folder()))
    with pytest.raises(ValueError, match="only tensors are read"):
        read_checkpoint(path)
    assert list(tmp_path.iterdir()) == [path]
