import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from qtqbd import QT, models, plot, solve_quadratic


def drawn(function, subject):
    figure = Figure()
    ax = function(subject, figure.add_subplot())
    figure.savefig(io.BytesIO())
    return ax


@pytest.mark.parametrize(
    "model", [models.tandem(0.9999, (1, 2)), models.mmc(1, 2), models.tandem(0, 1)]
)
def test_distributions(model):
    pi = model.solve()
    assert_allclose(drawn(plot.joint, pi).collections[0].get_array()[0, 0], pi.pmf(0, 0))
    k, sf = drawn(plot.tails, pi).lines[0].get_data()
    assert_allclose(sf, pi.marginal(0).sf(k))


def test_transitions_show_every_rate():
    labels = [text.get_text() for text in drawn(plot.transitions, models.fork_join(0.25, 3)).texts]
    assert (labels.count("0.25"), labels.count("3")) == (4, 4)


def test_matrices_and_iterations():
    eq = solve_quadratic(*models.tandem(1, (2, 3)).blocks())
    assert f"rank {eq.G.rank}" in drawn(plot.structure, eq.G).get_title()
    assert "rank 0" in drawn(plot.structure, QT()).get_title()
    assert len(drawn(plot.convergence, eq).lines[0].get_xdata()) == eq.iterations


def test_times():
    chain = models.mmc(0.5, 1)
    ax = drawn(lambda time, ax: plot.duration(time, ax, label="$x_{"), chain.solve().sojourn_time())
    assert_allclose(ax.lines[0].get_ydata(), np.exp(-0.5 * ax.lines[0].get_xdata()), 1e-8)
    found = chain.transient(0, [2, 1])
    means = drawn(lambda every, ax: plot.transient([2, 1], every, ax), found).lines[0].get_ydata()
    assert_allclose(means, [found[1].mean()[0], found[0].mean()[0]])
