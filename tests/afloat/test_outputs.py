"""The Float64 pair."""

import signal
import time

import pytest
from std_msgs.msg import Float64


def test_the_float64_pair_is_scaled_reversed_remapped_and_watched(harbour):
    left = harbour.listen(Float64, "port")
    right = harbour.listen(Float64, "thrusters/right/thrust")
    controller = harbour.get_under_way(
        output="float64",
        thrust_scale=250,
        reversed=[False, True],
        max_command=0.4,
        remap="thrusters/left/thrust:=port",
    )

    def latest():
        return left and right and (left[-1].data, right[-1].data)

    harbour.wait(lambda: latest() and latest()[0] > 50 and latest()[1] < -50)
    assert max(abs(each.data) for each in left + right) == pytest.approx(100)
    frozen = time.time()
    controller.send_signal(signal.SIGSTOP)
    harbour.assert_stopped_after(frozen)
    harbour.wait(lambda: latest() == (0, 0))
