"""Headers and arrays in the shapes that other programs write."""

import numpy as np
import pytest

from qmcrun.common.errors import InputError
from qmcrun.readers.series import read_series

VALUES = np.random.default_rng(0).normal(-1, 0.1, (3, 40)).round(5)


def test_stan_has_comments_below_its_header(tmp_path):
    comments = "".join(f"# Step size = 0.{k}\n" for k in range(1, 9))
    rows = "".join(f"{a},{b},{c}\n" for a, b, c in VALUES.T)
    (tmp_path / "f").write_text(f"# model = m\nlp__,mu,sigma\n{comments}{rows}# Elapsed: 3 s\n")
    assert read_series(tmp_path / "f", column="mu").values == pytest.approx(VALUES[1])


def test_champ_has_padded_errors_and_blank_columns(tmp_path):
    header = "    enow      eave  (eerr )    peave  (peerr)    accept      iter\n"
    rows = "".join(
        f"{a:10.5f}{b:10.5f}({37 * k:5d}){c:28.5f}{50 * k:10d}\n"
        for k, (a, b, c) in enumerate(VALUES.T)
    )
    (tmp_path / "f").write_text(header + rows)
    for name, row in (("enow", 0), ("accept", 2)):
        assert read_series(tmp_path / "f", column=name).values == pytest.approx(VALUES[row])


@pytest.mark.parametrize("name", ["a.npy", "a.txt"])
def test_one_row_of_an_array(tmp_path, name):
    (np.save if name == "a.npy" else np.savetxt)(tmp_path / name, VALUES)
    for row, index in ((1, 0), (-1, 2)):
        assert read_series(tmp_path / name, row=row).values == pytest.approx(VALUES[index])
    with pytest.raises(InputError, match=r"no row 4\. Choose from 1 to 3"):
        read_series(tmp_path / name, row=4)
