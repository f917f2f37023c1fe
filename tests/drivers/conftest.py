import pytest

from drivers.receivers.ad9361 import import_adi
from hil import InputError
from tests.support.environment import unavailable


@pytest.fixture
def quick_phaser(monkeypatch):
    """pyadi-iio, less the 1.5 s that it sleeps on connecting to a Phaser."""
    try:
        import_adi()
    except InputError as error:
        unavailable(str(error))
    monkeypatch.setattr("adi.cn0566.sleep", lambda seconds: None)
