import threading
import time

import pytest

from betaflow import parallel


@pytest.mark.parametrize("cores", [1, 2, 3])
def test_nested_work_keeps_its_order_and_uses_the_cores_but_no_more(cores):
    running, most = set(), []

    def leaf(number):
        running.add(threading.get_ident())
        most.append(len(running))
        time.sleep(0.005)
        running.remove(threading.get_ident())
        return number**2

    with parallel.working(cores):
        found = parallel.spread(lambda count: parallel.spread(leaf, range(count)), [30, 0, 1, 7])
        assert parallel.spread(leaf, range(30)) == found[0]
    assert found == [[number**2 for number in range(count)] for count in (30, 0, 1, 7)]
    assert min(cores, 2) <= max(most) <= cores


def test_the_first_error_is_raised_whichever_thread_met_it():
    with parallel.working(2), pytest.raises(IndexError, match="list"):
        parallel.spread(lambda items: items[0], [[1], [], (), [2]])
