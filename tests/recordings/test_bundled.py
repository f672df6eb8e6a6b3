"""The bundled recording."""

import io

import numpy as np
import pandas as pd

from recordings.signals import BUNDLED, bundled


def test_the_bundled_recording_is_what_its_program_writes():
    kept, made = (pd.read_csv(file, header=[0, 1]) for file in (BUNDLED, io.StringIO(bundled())))
    assert list(kept) == list(made)
    np.testing.assert_allclose(kept, made, atol=0.011)
