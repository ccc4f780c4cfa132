import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

import bayes_pp as bp
from bayes_pp.disk import locked

fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize("refusal", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_folder_has_one_writer_with_or_without_flock(refusal, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(refusal, os.strerror(refusal))

    def write():
        with locked(tmp_path), locked(tmp_path):
            return "written"

    (tmp_path / ".lock").touch()  # as in a folder that was copied from another disk
    if refusal is not None:
        monkeypatch.setattr(fcntl, "flock", refuse)
    with ThreadPoolExecutor(1) as other:
        with locked(tmp_path), pytest.raises(bp.BayesPPError, match="another bayes-pp run") as told:
            other.submit(write).result()
        assert ("delete" in str(told.value)) == (refusal is not None)
        assert other.submit(write).result() == "written"
