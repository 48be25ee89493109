import numpy as np
import pandas as pd
import pytest

from transportstats import demand, density, projection, reliability

TIMES = np.linspace(50, 150, 60)


@pytest.mark.parametrize(
    "method", [lambda t: reliability.interval(t, "buffer_index"), density.SparseDensity().fit]
)
def test_values_under_a_mask_are_never_read_as_data(method):
    with pytest.raises(ValueError, match="1 masked value;"):
        method(np.ma.masked_equal([*TIMES, 9999], 9999))


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([*TIMES, np.nan], "1 NaN or infinite value,"),
        ([*TIMES, np.nan, np.inf], "2 NaN or infinite values,"),
        (TIMES.reshape(2, -1), "1 dimension but"),
    ],
)
def test_a_refusal_counts_in_plain_english(times, words):
    with pytest.raises(ValueError, match=words):
        reliability.interval(times)


@pytest.mark.parametrize(
    "wrap", [np.ma.array, pd.Series, lambda t: pd.array(t, dtype="Float64"), list]
)
def test_a_container_with_nothing_masked_gives_the_plain_answer(wrap):
    assert (
        reliability.interval(wrap(TIMES), "buffer_index").high
        == reliability.interval(TIMES, "buffer_index").high
    )


@pytest.mark.parametrize("seed", ["a", -1, 0.5])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: reliability.interval(TIMES, method="percentile", rng=rng),
        lambda rng: density.SparseDensity().fit(TIMES).sample(3, rng=rng),
        lambda rng: projection.ScalingFactor(mean=100, sd=20).sample(3, rng=rng),
        lambda rng: demand.simulate_hub(rng=rng),
    ],
)
def test_what_is_no_seed_is_refused_by_name(draw, seed):
    with pytest.raises(ValueError, match=r"rng=.* is not a seed"):
        draw(seed)
