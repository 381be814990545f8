import io

import matplotlib as mpl
import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcmodel
from tests.helpers import simulated, with_cell


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_ydata()


def test_the_effects_are_drawn_on_log_scales(bladder):
    fit = apcmodel.fit(bladder)
    for axes, term in zip(fit.plot().axes, ["age", "period", "cohort"], strict=True):
        assert axes.get_yscale() == "log"
        assert_allclose(line(axes, "Estimate"), fit.effects[fit.effects.term == term].rr)


def test_both_surfaces_share_a_scale(bladder):
    observed, fitted = apcmodel.fit(bladder).plot("surfaces").axes
    assert observed.get_zlim() == fitted.get_zlim()
    assert observed.get_zlim()[1] >= 1e5 * (bladder.deaths / bladder.population).max()


def test_a_short_period_is_drawn_per_year(lung):
    [axes] = apcmodel.compare(lung, train_until=1977).plot().axes
    assert line(axes, "Observed")[-1] == lung.query("year == 1993").deaths.sum() / 4
    assert axes.get_ylabel() == "Cases per year, ages 40-89"


def test_the_ratio_by_age_and_the_ties_are_for_the_last_period(lung):
    result = apcmodel.compare(lung, train_until=1977, method="barrett")
    ratios = result.plot("ages").axes[1].lines[-1].get_ydata()
    assert_allclose(ratios, result.cells.query("year == 1993").ratio)
    ties = line(result.plot("ties").axes[0], "Predicted under each tie")
    assert_allclose(ties, result.tie_sensitivity.query("year == 1993").predicted)


@pytest.mark.filterwarnings("error::UserWarning", "ignore::apcmodel.DataWarning")
def test_awkward_results_draw_without_warnings_or_changed_settings():
    frame = with_cell(simulated(size=8000), 30, 1980, deaths=np.nan).assign(site=r"$\nope{$")
    settings = dict(mpl.rcParams)
    fit = apcmodel.fit(frame)
    method = apcmodel.Barrett(constraint=apcmodel.EqualCohorts(1916, 1931))
    projection = apcmodel.project(frame.query("year < 1980"), frame, method=method)
    comparison = apcmodel.compare(frame, train_until=1975, method="barrett")
    for figure in (
        *(fit.plot(kind) for kind in ("effects", "surfaces")),
        *(each.plot(k) for each in (projection, comparison) for k in ("totals", "ages", "ties")),
    ):
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert figure.get_suptitle() == r"$\nope{$"
    assert dict(mpl.rcParams) == settings


def test_an_unknown_plot_is_named(lung):
    for result in (apcmodel.fit(lung), apcmodel.compare(lung, train_until=1977)):
        with pytest.raises(apcmodel.DataError, match="no plot 'pie'"):
            result.plot("pie")
