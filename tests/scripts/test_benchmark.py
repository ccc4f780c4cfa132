import numpy as np

from scripts.benchmark import numpy_newton, ours


def test_the_compiled_kernels_agree_with_plain_numpy(demo_events):
    for station in ("1", "20", "36"):
        events = demo_events[station]
        np.testing.assert_allclose(ours.newton(events), numpy_newton.fit(events), rtol=1e-6)
