from pathlib import Path

import pytest

from riskmodels import MarkovModel

CASES = Path(__file__).with_name("normal-cut-at-zero")


def test_an_effect_that_may_be_negative_keeps_its_mean():
    result = MarkovModel(CASES / "model.toml").sensitivity(4000)
    assert result.outcomes.icer[1] == pytest.approx(39_516, abs=1)
    assert result.acceptability([30_000]).probability[1] == pytest.approx(0.44, abs=0.005)
    harmful = MarkovModel(CASES / "negative-mean.toml").sensitivity(100)
    assert harmful.parameters.gain.mean() == pytest.approx(-0.01)


def test_a_rate_is_cut_at_zero_and_the_moved_mean_is_a_finding():
    transitions = [{"from": "well", "to": "dead", "rate": "gain"}]
    result = MarkovModel(CASES / "model.toml").replace(transitions=transitions).sensitivity(200)
    assert result.parameters.gain.min() > 0
    # 0.01 + 0.02 phi(0.5) / Phi(0.5)
    assert any("from 0.01 to 0.0202" in finding for finding in result._cautions())
