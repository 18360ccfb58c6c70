"""Verdicts for three counters or more, on networks whose region of stability is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qtqbd
import queues
import random_networks
from qtqbd import Process
from random_networks import lu_kumar

SIDES = [(1 - 1e-6, True), (1.0, False), (1 + 1e-6, False)]


def with_switching(load):
    """Exhaustive polling with switch-over times, which do not matter to stability."""
    events = []
    for k, step in enumerate(np.eye(3, dtype=int).tolist()):
        events += [
            {"step": step, "rate": load * [0.25, 0.25, 0.5][k]},
            {"step": [-x for x in step], "rate": 1, "mode": k},
            {"step": [0] * 3, "rate": 0.5, "mode": k, "to": (k + 1) % 3, "when": {f"n{k + 1}": 0}},
        ]
    return Process.from_events(events, modes=3)


NETWORKS = {
    "series": lambda load: Process(queues.series(load, [3, 2, 1, 4]), [1] * 4),
    "equal series": lambda load: Process(queues.series(load, [1] * 4), [1] * 4),
    "fork-join": lambda load: Process(queues.fork_join(load, [2, 1, 3, 1, 2]), [1] * 5),
    "priority": lambda load: Process(queues.preemptive([0.5, 0.5, load], [1, 2, 4]), [1] * 3),
    "shortest": lambda load: Process(queues.shortest(3 * load, 3), [1] * 3),
    "polling": with_switching,
}


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("load", "stable"), SIDES)
def test_both_sides_of_the_edge(name, load, stable):
    process = NETWORKS[name](load)
    assert process.stability().stable is stable
    if not stable:
        with pytest.raises(qtqbd.UnstableError):
            process.solve()


def test_the_reason_names_what_grows():
    reason = Process(queues.series(1.5, [3, 2, 1]), [1] * 3).stability().reason
    assert reason.startswith("n1 + n2 + n3 grows without bound")

    def rates(n1, n2, n3, up):
        steps = {(*s, up): r for s, r in queues.series(1.5, [3, 3, 2 * up])(n1, n2, n3).items()}
        return steps | {(0, 0, 0, 1 - up): 1}

    reason = Process(rates, [1] * 3, 2).stability().reason
    assert reason.startswith("n3 grows without bound: when n3 is large")


def test_jackson_networks_by_their_traffic_equations():
    for number in range(40):
        process, _, means = random_networks.jackson(random_networks.NetworkDraw(number))
        assert process.stability().stable is (means is not None)


def test_lu_and_kumar():
    """Both stations have load 0.7, and yet the second and fourth visit need 1.2 of the time."""
    process = Process(lu_kumar(1, [0.1, 0.6, 0.1, 0.6]), [1] * 4)
    assert process.stability().stable is False
    assert "without bound" in process.stability().reason
    with pytest.raises(qtqbd.UnstableError):
        process.solve()

    pi = Process(lu_kumar(1, [0.1, 0.3, 0.1, 0.3]), [1] * 4).solve(tol=1e-4)
    assert_allclose([pi.marginal(k).sf(0) for k in (1, 3)], 0.3, rtol=1e-4)
    assert pi.pmf(0, 1, 0, 1) == 0


def wandering(turn):
    """n1 and n2 have no drift while both are positive, and the axes push them back."""

    def rates(n1, n2, n3):
        if n1 and n2:
            pair = {(1, turn, 0): 1, (-1, -turn, 0): 1}
        else:
            pair = {
                (1, 0, 0): 0.5,
                (0, 1, 0): 0.5,
                (-1, 0, 0): 4 * (n1 > 0),
                (0, -1, 0): 4 * (n2 > 0),
            }
        return pair | {(0, 0, 1): 1, (0, 0, -1): 2 * (n3 > 0)}

    return Process(rates, [1] * 3)


def test_an_undecided_process_gets_only_an_answer_that_is_checked():
    process = wandering(-1)
    verdict = process.stability()
    assert verdict.stable is None
    assert not verdict
    assert "do not decide" in verdict.reason
    pi = process.solve()
    assert "stability rests on the checks" in str(pi.report)
    assert_allclose(pi.mean()[2], 1, rtol=1e-9)
    # The sum n1 + n2 changes on the axes alone, so its flows balance there.
    box = pi.marginal((0, 1)).box(40, 40)
    assert_allclose(box[3, 0] + box[0, 3], (box[2, 0] + box[0, 2]) / 4, rtol=1e-6)

    process = wandering(1)  # along a diagonal, from which it takes infinitely long to return
    assert process.stability().stable is None
    with pytest.raises(qtqbd.ConvergenceError, match="may be unstable"):
        process.solve()


def test_several_closed_classes():
    process = Process(lambda a, b, c: {(2, 0, 0): 1, (-2, 0, 0): 2 * (a > 1)}, (2, 1, 1))
    with pytest.raises(qtqbd.ReducibleError, match="several closed classes"):
        process.solve()
