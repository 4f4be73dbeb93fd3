"""Learning finds what was put in, from shapes alone."""

import hashlib

import numpy as np
import pytest

from blindtwins.analysis import gp
from blindtwins.errors import Refusal
from blindtwins.protocol.gp import GP
from tests.analysis.gp.made import PAPER, PHASES, UNLEARNT, WAVE, fit, observe, times, truth

LINE = np.exp(-0.5 * ((WAVE - 6000) / 150) ** 2)


@pytest.fixture(scope="module")
def training():
    """Supernovae that share their ripples, and differ in stretch, dust and the depth of a line."""
    rng = np.random.default_rng(0)
    return [
        times(
            observe(PHASES + rng.uniform(-1, 1, 8), seed=i, stretch=stretch, ebv=0.02 * i),
            1 + 0.2 * (-1) ** i * LINE,
        )
        for i, stretch in enumerate(np.linspace(0.9, 1.1, 10))
    ]


@pytest.fixture(scope="module")
def content(training):
    return gp.learn(training, PAPER)


def test_what_is_learnt_predicts_what_was_not_observed(content):
    settings = GP(kernel="ratio", learnt=hashlib.sha256(content).hexdigest())
    learnt = gp.load_template(settings, WAVE, content)
    early, later = observe((-6.0, -3.0, 0.0), seed=99, grey=0.0), np.array([10.0])

    def error(fitted):
        return np.std(fitted.predict(later)[0] / truth(later))

    assert error(gp.fit_gp(early, settings, learnt)) < 0.5 * error(fit(early, UNLEARNT))
    assert WAVE[learnt.scatter(np.zeros(1)).argmax()] == pytest.approx(6000, abs=100)


def test_brightness_does_not_reach_the_file(training, content):
    rescaled = [times(series, 0.37 ** (3 * i)) for i, series in enumerate(training)]
    assert gp.learn(rescaled, PAPER) == content


def test_too_few_supernovae(training):
    with pytest.raises(Refusal, match="there are 9"):
        gp.learn([*training[1:], times(training[0], -1.0)], PAPER)
    with pytest.raises(Refusal, match="there are 0"):
        gp.learn([], PAPER)
