"""The bulk parsing of numbers."""

import pytest

from fddlm import InputError
from fddlm.mesh.files.readers.scanning import floats


def test_fortran_exponents_and_any_white_space():
    assert floats(b" 1.5D+1\t-2\r\n3d-1\n").tolist() == [15, -2, 0.3]


@pytest.mark.parametrize(
    ("word", "quoted"), [(b"1.2.3", "'1.2.3'"), (b"x" * 31, "a word"), (b"\xff", "a word")]
)
def test_the_first_bad_word_is_quoted_if_it_is_fit_to_print(word, quoted):
    with pytest.raises(InputError, match=f"{quoted} is no number"):
        floats(b"1 2 " + word + b" 3 y")
