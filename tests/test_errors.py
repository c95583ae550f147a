from mortdb.errors import InputError
from mortdb.wording import either


def test_an_error_that_is_logged_by_its_repr_is_in_pythons_terms():
    error = InputError(f"Use {either('--fill', 'fill=True')}.")
    assert repr(error) == "InputError('Use fill=True.')"
