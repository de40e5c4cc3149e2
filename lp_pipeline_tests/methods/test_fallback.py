import numpy as np
import pytest

from lp_pipeline.methods.response.fallback import SOURCES, source_weights


@pytest.mark.parametrize("best", SOURCES)
def test_the_forecast_leans_on_whichever_source_has_been_right(best):
    random = np.random.default_rng(0)
    forecasts = random.uniform(0, 0.4, (500, len(SOURCES)))
    forecasts[:, SOURCES.index("zero")] = 0
    actual = forecasts[:, SOURCES.index(best)] + random.normal(0, 0.03, 500)
    weights = source_weights(forecasts, actual, np.ones(500))
    assert weights[SOURCES.index(best)] > 0.93
    assert weights.sum() == pytest.approx(1)
