"""What a comparison sees in the frames of a slider, of which only the middle one is a file."""

import hashlib
import json

import pytest

from transportstats.compendium import _compare
from transportstats.compendium._papers import Notebook
from transportstats.compendium._reference import Outcome


def slider(*heights, content=b"the middle frame"):
    frames = [{"words": [], "marks": {"lines": [2, 1, height, 0, 0]}} for height in heights]
    entry = {"kind": "exhibit", "file": "slider.png", "drawn": json.dumps(frames)}
    entry["sha256"] = hashlib.sha256(content).hexdigest()
    return Outcome([entry], {"slider.png": content})


@pytest.mark.parametrize(
    ("run", "status"),
    [
        (slider(0.1, 0.5, 0.9), _compare.IDENTICAL),
        (slider(0.1, 0.5, 0.90001), _compare.CLOSE),
        (slider(0.1, 0.5, 0.7), _compare.DIFFERENT),
        (slider(0.1, 0.5), _compare.DIFFERENT),
        (slider(0.1, 0.5, 0.9, 1.0, content=b"another frame"), _compare.DIFFERENT),
    ],
)
def test_every_frame_of_a_slider_counts(run, status):
    (item,) = _compare.compare(Notebook("toy", "01_mean"), slider(0.1, 0.5, 0.9), run)
    assert item.status == status
